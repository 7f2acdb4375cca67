"""The population's curve: what a dose does to the mean."""
