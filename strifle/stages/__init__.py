"""A module for each rule, in a folder for each file of workflow/rules."""
