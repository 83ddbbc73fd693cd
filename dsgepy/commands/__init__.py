"""Carries out a file's commands and writes the run folder."""
