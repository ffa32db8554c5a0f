"""The record of vintages.

    offers + decisions --one pure fold, series by series--> observations + findings

`gather` reads what is new in the sources as offers, and `intake` adds them to the stored ones, as
they came. `fold` takes a series' offers in the order of their vintages, with the user's decisions,
and has `judge` say which are used. `derive` turns that into the rows that must change.
"""
