"""From a user's options to a problem that is ready to fit."""
