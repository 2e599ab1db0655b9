"""Checks that find faults from the data alone, and the book of the alarms that they raise."""
