"""The thresholds behind `identified` and the warnings, each with its reason. They are our judgement.

A width is counted in units of `ParameterSpace.scale`: a factor of e for a positive value, and else a quarter of the
search range.
"""

import numpy as np

# Whether the data fix a value

WIDE = np.log(10)  # an interval that spans a factor of ten says nothing of use about a bond law
WEAK = 1.4  # ends that differ by more than this factor are further apart than replicates usually are
USELESS = 3.0  # and beyond this factor an interval earns a warning, whatever has widened it
GONE = 0.05  # of the peak: a stress whose interval lies below this says that the bond has ended
WEAK_TREND = 2.0  # of its scale: a trend's coefficient whose interval is wider spans half its search range
WEAK_EXPONENT = 1.0  # an exponent's interval that is wider than this holds both a square root and no effect
AT_BOUND = 1e-4  # of the search range: the optimiser stops about this close to a bound that it runs into
TRADE_OFF = 0.9  # unidentified values that correlate more than this are named together
SET_BY_PRIOR = 0.7  # with this share of the prior's spread left, the data have told less than the prior did
SET_BY_RANGE = 0.3  # a standard deviation of this share of the search range is that of a uniform guess
RIVAL = 10.0  # a minimum within this deviance of the best would win in some repetitions of the test
NO_EVIDENCE = 0.2  # standard deviations: a record that changes less, over a large change of the values, tells nothing
SAME_VALLEY = 0.02  # the squared sine of 8 degrees: valleys that are closer differ only as the specimens' values do
PLATEAU = np.log(3)  # d_m must stay level over a factor of three, or a wide minimum would pass for a plateau

# Whether a test has reached a corner of the law

# The fall in deviance that one more fitted value must bring. It is four standard deviations, since a corner that the
# noise of the last points has made would pass unnoticed, while a missed one earns a warning.
EVIDENT_CORNER = 16.0
CERTAIN_CORNER = 64.0  # eight standard deviations
NEAR_THE_END = 1.5  # a corner within this factor of a test's last slip may be the work of its last few points
STEP = 0.03  # corners that have crossed make a step in the law. One below this share only means that they coincide

# Whether the model misses a record

# A misfit is systematic if it exceeds both members of either pair: a multiple of the noise, and a share of the series'
# size. Only the first kind earns a warning, unless it hides a large error of the law, as a long bond does.
PLAIN_MISFIT = 3.0, 0.03
FINE_MISFIT = 8.0, 0.01
# The Model Code's formula misses a sound test of a ribbed bar by 3 to 6 % of its peak, or half the scatter between
# replicates. A formula that misses the records and their law by less than this share of the peak changes no conclusion.
CLOSE_FORMULA = 0.08
FRICTION_MISFIT = 0.2  # the same after a cover has split
DRIFT = 2.5  # times the noise: a smooth residual up to this size may be the drift of an instrument
UNSEEN_NOISE = 0.03  # of its size, for a series too short to show its own noise: that of an ordinary reading
UNLIKELY_MEMBER = 4.0  # standard deviations of an ensemble: rare even among all windows of several records
MISCOUNT = 0.5  # a count that is further off than this would not round to the model's
EXACT_MODEL = 0.002  # of a record's size: a model that is this close is not given up for another
SERIAL = 2.6  # standard deviations of the correlation of neighbouring residuals: noise passes in 199 cases of 200

# A curve with this many times another's relative misfit would get a tenth of its weight, and hardly be heard.
SILENCED = 3.0

# Whether a fault of the record explains a misfit

EXACT_FIT = 0.001  # of a record's size: a smaller misfit needs no explanation
NOT_NOISE = 0.3  # residuals whose neighbours correlate more than this have a trend
EXPLAINED = 0.5  # a cause is named if it accounts for most of the squared misfit
EVIDENT_CAUSE = 25.0  # and lowers the deviance by five standard deviations, since several are tried on every curve
NEARLY_ALL = 0.8  # an input must explain more, since each of several can mimic part of a wrong law
ALL_BUT_NOISE = 0.95  # and so must an offset that looks like the adhesion which a law lacks
CONTRADICTED = 2.5  # standard deviations of an input: one sound input in 80 is this far off

# What to measure next

MEASURED = 0.2  # of its former standard deviation: what is left of an input's error once it has been measured
WORTH_MEASURING = 0.85  # advice is given if it would narrow an interval to less than this share of its width

# Campaigns, chains and comparisons

# Few specimens cannot show that one is unusual, unless it is known how much such tests usually scatter: by about
# 12 %, which counts for as much as three more specimens.
USUAL_SCATTER = 0.12
USUAL_SCATTER_DOF = 3
SHAPE_SCATTER = 0.08  # of each coefficient of a spline, which counts for one more specimen
BATCH_SCATTER = 0.10  # that is assumed between castings,
BATCH_DOF = 2  # if fewer degrees of freedom than these are left to estimate it
FALSE_ALARMS = 0.05  # the chance that a sound campaign has an outlier, or that equal groups are said to differ
ALL_PAIRS = 4  # more groups than this are set against the first alone, or the ratios would outnumber the specimens
STEADY = 0.25  # standard deviations: medians that a further round moves by less have converged for every purpose
LONG_ENOUGH = 50  # autocorrelation times: with fewer, the estimate of that time is itself unsure (as emcee advises)
CLEAR_RANKING = 4.0  # laws whose AICc differ by less both have support (Burnham and Anderson 2002)

# Trends
LACK_OF_FIT = 0.035  # the chance of a false alarm, in each of two tests that mostly agree
MISSED_LEVEL = 0.12  # of its value: a level that a trend misses by less could be a casting of its own

# Peak loads
SHAPE_MATTERS = 0.03  # by so much the peaks must change against each other for their law's stiffness to be fitted
STIFFNESS_SPREAD = np.log(2)  # the standard deviation of its logarithm about the default, before the peaks are seen
LONG_BOND = 0.35  # peaks that surely grow by less than this power of the bonded length give only the fracture energy
OTHER_GROWTH = 0.15  # by so much a shape may miss the ratio of the peaks of the longest and the shortest bond
