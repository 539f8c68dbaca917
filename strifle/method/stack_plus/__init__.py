"""Stack+, which is not in the paper: Stack, with what unlabelled people and other models know."""
