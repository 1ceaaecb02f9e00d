"""Fitting the tables of a model to rows of data. Both kinds of fit are loops around `expectation`."""
