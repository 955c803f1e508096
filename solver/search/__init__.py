"""Choosing the cell, the sector and the start: what mean-field theory suggests, and which is lowest."""
