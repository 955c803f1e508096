"""The numbers that steer the search. Energies are per site, in units of the couplings."""

#: Further starts join at the last bond dimension up to this one. A `bias` acts up to it.
CHEAP_CHI = 128
#: A cell must be this much lower than one of half its length; or less, if chi is more accurate than that.
PRICE_OF_DOUBLING = 1.5e-4
#: A round settles an energy to no better than this.
SETTLED = 1e-6
#: The errors of two candidates may differ by this share of either.
UNSHARED_ERROR = 0.25
#: Halving stops at this many. From there on a candidate is dropped only if it is clearly behind.
FEWEST_KEPT = 4
#: A close call between cells gets up to so many more rounds at the last bond dimension.
EXTRA_ROUNDS = 2

#: The noise in the first sweep from a crude start and from a good one. It frees a run from symmetries that
#: the charges do not cover, such as the number of particles at each momentum when there is no interaction.
STRONG_NOISE, WEAK_NOISE = 0.3, 0.03
#: Fermi seas are tried in cells of up to this many rings, or twice the shortest.
LONGEST_SEA = 8
#: Besides the shortest cell and its double, this many are tried for fitting the Fermi momenta best.
FITTING_CELLS = 3
#: A rough sea keeps this many states. With its symmetries cut away, strong interactions reshape it sooner.
ROUGH_CHI = 4
#: Of the ways to move particles between species, this many of the cheapest are tried at a time.
MOST_MOVES = 6

#: A product state is built from this many totals of the charges at a time. An even one pays this for each
#: squared unit by which a charge strays from its share.
MOST_TOTALS, EVENNESS = 128, 0.1
#: A cell fits the densities better than another only if it is closer by this much for each lattice site.
VISIBLE_MISFIT = 0.02

#: The steps in which the hopping that frees locally conserved numbers is taken away.
ANNEALING = (1, 0.5, 0.25, 0.1, 0.03, 0.01)
#: How their patterns begin, and at which of those steps. The first is tried in every sector.
PATTERNS = (("even", 0), ("even", 4), ("random", 1), ("crowded", 2))
