"""From a config to the people of one study, and their features."""
