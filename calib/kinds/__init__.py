"""The kinds of specimen. Each owns all that is particular to it, and only `registry` lists them."""
