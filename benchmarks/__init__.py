"""Measurements of accuracy and speed. The tests run quick versions of some."""
