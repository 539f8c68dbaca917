"""The fit of all the common variants together. docs/method.md has its equations."""
