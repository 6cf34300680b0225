"""All local minima and their zones of attraction, by optimal set partitioning.

`search` samples the box ever more finely, and `line` or `space` places the centres of the zones.
They are routines that ask for values in rounds, which `rounds` spreads over the ranks.
`partition` then gives each sample to the centre that it reaches with the least climbing.
"""
