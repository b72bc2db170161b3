"""Gathers columns of numbers, from any kind of file, into events."""
