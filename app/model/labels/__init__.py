"""Scanners' labels and notes: their store, their exchange as CSV, and the book of one open file."""
