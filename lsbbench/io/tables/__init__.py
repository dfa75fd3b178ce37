"""The tables that people type and save."""
