"""The wording of every finding of a fit. Those that belong to one kind of specimen stand in its own module.

Each says what was seen and where, then its likely cause, and then what to do. A clause that starts with a line break is
an item of a list.
"""

from calib.findings import Sentence, clause

# What the data determine

VALUE = clause("{subjects!k} = {value:.4g {unit}}")
TOO_FEW_POINTS = Sentence(
    "too_few_points",
    "There are no more measurements than fitted parameters, so the uncertainty cannot be estimated. Add measurements,"
    " or fit fewer parameters.",
)
AT_BOUND = Sentence(
    "at_bound",
    "The fit stopped at a limit of the search range: {bounds}. Such a value is set by the limit and not by the data."
    " Check the units and the specimen's sizes. If they are right, widen the range or try another law.",
)
BOUND = clause("{subjects!k} is at its {side} bound of {bound:g {unit}}")
_REMEDIES = "at a known value, give it a prior, or add tests of another kind or length."
INSEPARABLE = Sentence(
    "unidentified",
    "The data cannot separate {subjects!k}: a change in one is made up for by the rest.{instead} Hold one of them "
    + _REMEDIES,
)
ONLY = clause(" They determine only {combination}.")
COMBINATION = clause("{subjects!k} = {value:.4g} (95 % interval {low:.4g} to {high:.4g}, in N, mm and MPa)")
NOT_FIXED = Sentence("unidentified", "The data do not determine {ranges}. Hold such a parameter " + _REMEDIES)
RANGE = clause("{subjects!k}, which may be anything from {low:.3g ~{unit}} to {high:.3g {unit}}")
OPEN_RANGE = clause(RANGE.template + " or beyond the search range")
NO_RANGE = clause("{subjects!k}")
SET_BY_PRIORS = Sentence(
    "prior",
    "The data say little about {subjects!k}, so the result there mainly repeats the prior. The other intervals depend"
    " on that prior too. Check that you can justify it.",
)
RESTS_ON_HELD = Sentence(
    "held",
    "The tests reach a part of the law whose parameters were assumed and not fitted: {values}. The result depends on"
    " them. Fit them, or enter values that you know.",
)
PEAKS_ONLY = Sentence(
    "held",
    "Peak loads determine the law's strength but not its shape, so {subjects!k} could not be fitted. Any result that"
    " depends on slip rests on the assumed shape. Add a few complete load-slip curves to fit it.",
)
LIMITS_POOLED = Sentence(
    "lower_limit",
    "In {specimen} {subjects} the bar yielded or broke, so the peak load is only a lower limit of the bond strength."
    " It was fitted as if the bond had failed, which makes the law too weak. To treat it as a lower limit, fit several"
    " specimens and let each have its own parameters.",
    'That is the setting `vary = "auto"`.',
)
RESTATES_HELD = Sentence(
    "held",
    "The tests end at a slip of {slip:.3g mm}, before the law reaches {corner!k}. The value of {subjects!k} is"
    " therefore an extrapolation that depends on the held {held}. The data determine only {combination}. To measure"
    " {subjects!k}, continue a test to larger slips.",
)
WEAK = Sentence(
    "weak",
    "The data leave a wide 95 % interval for {ranges:6}. Such a parameter is only weakly determined, so quote its"
    " interval with its value. More tests would narrow it.",
)
INTERVAL = clause("{subjects!k} ({low:.3g ~{unit}} to {high:.3g {unit}})")
RIVAL = Sentence(
    "rival_minimum",
    "The best fit is not unique: {others} almost as well. The closest has {values}, and its chi-square is only"
    " {rise:.1f} higher. Hold a parameter at a known value, or add tests that tell the two apart.",
)
NOT_CONVERGED = Sentence(
    "not_converged",
    "The fit did not converge: its values were still changing when it was stopped, so they and their intervals may be"
    " wrong. Fit fewer parameters, or give them better start values and narrower ranges.",
)

# Where the model misses the data, and why that may be

MISFIT = Sentence(
    "systematic_misfit",
    "The model differs from the measurements by clearly more than {allowed} can explain.{stretches:60}\nThe law's form"
    " or the description of the test may be wrong, and the intervals do not cover that. Look at the residuals, check"
    " the specimen's sizes and where it was measured, or compare other laws.",
)
OFF = clause("\nSpecimen {subjects}: the model's {quantity} is about {percent:.0f} % too {side}{where}.")
WHOLE_CURVE = clause(" over the whole curve of {curve}")
STRETCH = clause(" for {spans}")
SPAN = clause("{what} from {low:.3g ~{unit}} to {high:.3g {unit}}")
POINT = clause("{what} at {high:.3g {unit}}")
CYCLES = Sentence(
    "unloading",
    "The record of {what} of specimen {subjects} seems to contain unloading cycles, which the model cannot follow."
    " Keep only the first loading.",
    "Set `envelope = true`.",
)
CAVEAT = Sentence("model", "In {specimen} {subjects}, {caveat}.")
OUT_OF_ORDER = clause(
    "{first!k} has become larger than {second!k}, so the law drops in one step. Give the two search ranges that do"
    " not overlap"
)
FREE_END = Sentence(
    "free_end",
    "The slip of {specimen} {subjects} was read as the loaded-end slip, but it fits far better as the free-end slip."
    ' If it was measured at the free end, call its column "free end slip".',
    'or give `columns = { free_slip = "Slip" }`.',
)
OFFSET = Sentence(
    "offset",
    "A zero offset, or slack at the start of the test, would explain most of the misfit: {shifts:4}. The record does"
    " not show it clearly, so nothing was subtracted. Check the zeros of the load cell and the transducer.",
    "Set `toe = true` to fit the zero of the displacement.",
)
SHIFT = clause("about {amount:g {unit}} in the {quantity} of specimen {subjects}")
BARE_LENGTH = Sentence(
    "bare_length",
    "The measured displacement seems to include the stretch of bar outside the concrete, which would explain nearly"
    " all of the misfit: {lengths}. If the transducer was clamped some way up the bar, give that distance as"
    " `bare_length`, or give the rig's own flexibility as `compliance`. A law that starts along a straight line would"
    " look much the same.",
)
LESS_BAR = Sentence(
    "bare_length",
    "The measured displacement seems too small by an amount that grows with the load, which would explain nearly all"
    " of the misfit: {lengths}. This happens if too much was subtracted for the bar's stretch. If so, enter that"
    " amount as a negative `compliance`.",
)
OF_BAR = clause(
    "in {specimen} {subjects}, allowing for about {length:.0f mm} {side} of bar ({compliance:.2g} mm/N) lowers the"
    " RMS residual from {before:.0f N} to {after:.0f N}"
)
CONTRADICTED = Sentence(
    "input",
    "The data contradict an input: {subjects!k} was given as {value:g ~{unit}} ± {sd:.4g {unit}}, but the records call"
    " for about {found:g {unit}}. Check that number and its unit. If it is right, the test shows an effect that the"
    " model lacks.",
)
WRONG_INPUT = Sentence(
    "input",
    "A wrong input would explain nearly all of the misfit: {subjects!k} was given as {value:g ~{unit}} ±"
    " {sd:.4g {unit}}, but the records call for about {found:g {unit}}. Check that number, and where the"
    " displacements were measured.",
)
MORE_CAUSES = "{text} The same was found in {others} more cases."

# What to do next

MEASURE = clause(
    "Measuring the {input}{of} would narrow the interval of {subjects!k} from ±{now:.2g ~{unit}} to ±{then:.2g {unit}}."
)
KNOW_BETTER = clause(
    "Knowing the {input}{of} five times better would narrow the interval of {subjects!k} from ±{now:.2g ~{unit}} to"
    " ±{then:.2g {unit}}."
)
_LEADING = "The interval of {subjects!k} is ±{now:.2g {unit}}, and {percent:.0f} % of its variance comes from "
MORE_SPECIMENS = clause(_LEADING + "the scatter between specimens. More specimens would narrow it.")
MORE_BATCHES = clause(
    _LEADING + "the scatter between batches. More castings would narrow it, but more specimens per casting would not."
)
MORE_PATTERNS = clause(_LEADING + "the random positions of the cracks. More specimens would narrow it.")
BETTER_RECORDS = clause(_LEADING + "measurement noise and misfit. Further measurements would narrow it.")
FROM_A_PRIOR = clause(_LEADING + "the prior of {source!k}. No single measurement would narrow it much.")
NO_ONE_SOURCE = clause(_LEADING + "the uncertainty of {source!k}. No single measurement would narrow it much.")

# Campaigns

OUTLIER = Sentence(
    "outlier",
    "Specimen {subjects} is an outlier: its {values}. It was kept in the fit. Check its record and its sizes, and"
    " leave it out if the test was faulty.",
    "The setting `specimens` lists those that are fitted.",
)
UNLIKE_OTHERS = clause("{subjects!k} is {own:.3g {unit}}, where the others give {others:.3g {unit}}")
SCATTER_CUT = Sentence(
    "at_bound",
    "The fit of {subjects!k} stopped at the {side} bound of its search range in {specimens}, so its scatter between"
    " specimens is underestimated. Widen the range, if the law allows it.",
)
SCATTER_ASSUMED = Sentence(
    "assumed_scatter",
    "Too few specimens determine {subjects!k} to estimate the scatter between them. A scatter of about {percent:.0f} %"
    " is assumed, and the intervals depend on it. Test more specimens that reach this part of the law.",
)
FEW_BATCHES = Sentence(
    "few_batches",
    "With only {count} batches, the scatter of {subjects!k} from one casting to the next cannot be estimated. About"
    " {percent:.0f} % is assumed, and the intervals depend on it. Specimens from further castings would settle it.",
)

# The posterior

SHORT_CHAIN = Sentence(
    "short_chain",
    "The Markov chain is too short to be trusted: it has {length:.0f} autocorrelation times, and {needed} are needed."
    " Do not quote its intervals.",
    "Run it again with a larger `max_steps`; it goes on where it stopped.",
)
POSTERIOR_OF_PRIORS = Sentence(
    "prior",
    "The data say little about {subjects!k}, so the posterior there mainly reflects the prior and the search range."
    " Do not quote it as a measured result.",
)
RIVAL_OMITTED = Sentence(
    "rival_minimum",
    "The sampler seldom moves between separate minima, so the posterior may leave out the other one, and its intervals"
    " may be too narrow.",
)

# A fit by d_m

NO_INTERVAL = Sentence(
    "no_interval",
    "This fit minimises the largest relative difference, which has no model of the errors and so gives no intervals."
    " Fit by least squares to get them.",
)
PLATEAU = Sentence(
    "plateau",
    "The largest relative difference has no minimum in {subjects!k}, but levels off. The value that is reported,"
    " {subjects!k}* = {start:.4g {unit}}, is where it comes within {tolerance:g} of its least value and stays there."
    " Any larger value fits as well.",
)
NOT_FIXED_BY_DM = Sentence(
    "unidentified",
    "The data do not determine {subjects!k}. Hold it at a known value, or add tests of another kind or length.",
)
RIVAL_BY_DM = Sentence(
    "rival_minimum",
    "The best fit is not unique: {values} gives almost the same largest relative difference ({dm:.3f}). Hold a"
    " parameter at a known value, or add tests that tell the two apart.",
)
IN_SPECIMEN = "Specimen {subjects}: {finding}"
