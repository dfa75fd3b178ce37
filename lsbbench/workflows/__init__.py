"""What each command does, as functions that a script can call too."""
