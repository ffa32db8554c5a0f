"""A fit as compact bytes. Stored fits must keep opening, so the format may only be added to.

The bytes hold all of q, and the constants that it was built from. Of the data they hold the mask,
which with q(theta) gives q(F)'s precision, and the few values that predictions read directly.
The corrected sds need all the data, so they are stored as they are shown.
Every key is spelt out, so that no field's name or default is part of the format.
"""

FORMAT = 3
