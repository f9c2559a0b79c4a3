"""Guessing a study's keys from its files."""
