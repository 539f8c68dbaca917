"""Out-of-sample accuracy on the target's labels."""
