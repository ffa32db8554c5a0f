"""Summaries and charts for a notebook, made from the tables that users get too."""
