"""The design codes' formulas in their own symbols, for straight ribbed bars in tension, in N, mm and MPa."""
