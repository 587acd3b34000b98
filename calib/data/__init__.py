"""From a laboratory's files to tidy tables in N, mm and MPa, with every decision written down."""
