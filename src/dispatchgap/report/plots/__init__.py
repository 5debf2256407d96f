"""Figures fit for print. Each is a function that draws one result on an empty Matplotlib figure."""
