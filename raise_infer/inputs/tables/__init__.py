"""Tables in every format, as columns; and expressions that make arrays of values from them."""
