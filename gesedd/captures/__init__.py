"""Captures: radar data in files, from reading them to the table and picture of their targets."""
