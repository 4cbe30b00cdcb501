"""Gives a booster that stops early its validation rows, out of the rows that it is fitted on."""
