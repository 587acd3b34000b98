"""The wording of every finding of a fit. Those that belong to one kind of specimen stand in its own module."""

from calib.findings import Sentence, clause

# What the data fix

TOO_FEW_POINTS = Sentence(
    "too_few_points", "There are no more measurements than fitted values, so no error can be judged."
)
AT_BOUND = Sentence(
    "at_bound", "{subjects} ran to its {side} bound, {bound:g}: that value is the bound's, not the data's."
)
INSEPARABLE = Sentence(
    "unidentified",
    "The data cannot separate {subjects}{instead}. Fix one of them, give it a prior, or add other tests.",
)
ONLY = clause("; they fix only {combination}")
COMBINATION = clause("{subjects} = {value:.4g} ({low:.4g} to {high:.4g})")
NOT_FIXED = Sentence(
    "unidentified", "The data do not fix {subjects}{range}. Fix it, give it a prior, or add other tests."
)
RANGE = clause(": anything from {low:.3g} to {high:.3g} fits")
OPEN_RANGE = clause(RANGE.template + ", which reaches the search range's end")
SET_BY_PRIORS = Sentence("prior", "The priors, not the data, set {subjects}. The other intervals lean on them.")
RESTS_ON_HELD = Sentence(
    "held", "The result rests on {values}: assumed, though the tests reach that far. Fit or give it."
)
PEAKS_ONLY = Sentence(
    "held",
    "Peak loads fix the law's strength, but not its shape: they cannot fix {subjects}. Whatever depends on a slip rests"
    " on the held values. Add a few whole curves to fit those.",
)
LIMITS_POOLED = Sentence(
    "lower_limit",
    "The bar of {subjects} yielded or broke, so its peak is only a lower limit. It was fitted as if the bond had"
    " failed, and the law is too weak. Such limits count rightly only among specimens with values of their own.",
)
VALUE = clause("{subjects} = {value:.4g}")
RESTATES_HELD = Sentence(
    "held",
    "{subjects} only restates the held {held}: the slips end at {slip:.3g} mm, short of {corner}. The data fix"
    " {combination}.",
)
WEAK = Sentence("weak", "{subjects} is weakly determined: anything from {low:.3g} to {high:.3g} fits.")
MANY_WEAK = Sentence("weak", "{subjects} are weakly determined: see their intervals.")
RIVAL = Sentence("rival_minimum", "Another minimum fits nearly as well (chi-square {rise:.1f} higher): {values}.")
NOT_CONVERGED = Sentence(
    "not_converged",
    "The fit did not converge: its values were still changing when it was stopped, so they and their intervals may be"
    " wrong. Fit fewer values, or give them start values and ranges that are closer to the truth.",
)

# Where the model misses the data, and why that may be

MISFIT = Sentence(
    "systematic_misfit",
    "The model misses the data by well more than {allowed}. It lies {stretches:6} (as shares of each series' RMS"
    " size). The intervals allow for a smooth misfit at most, not for a wrong model.",
)
OFF = clause("{percent:.0f} % {side} {subjects}")
OFF_AT = clause(OFF.template + " at {where}")
CYCLES = Sentence("unloading", "{subjects} seems to hold unloading cycles.", "Set envelope = true.")
CAVEAT = Sentence("model", "In {subjects}, {caveat}.")
OUT_OF_ORDER = clause("{first} has passed {second}, so the law drops in one step. Bound them apart")
FREE_END = Sentence(
    "free_end",
    "The slip was taken for the loaded end's, but as the free end's it fits far better. If it was measured there, call"
    ' the column "free end slip".',
    'or give columns = { free_slip = "Slip" }.',
)
OFFSET = Sentence(
    "offset",
    "A zero offset, or a toe, would explain most of the misfit: {shifts:4}. The record does not show it plainly, so"
    " nothing was taken off. Check the load cell's zero.",
    "Set toe = true to fit the displacement's.",
)
BARE_LENGTH = Sentence(
    "bare_length",
    "Bare bar in the reading would explain nearly all of the misfit: {lengths}. If the transducer was clamped some way"
    " up the bar, give that distance as `bare_length`, or the rig's own stretch as `compliance`. A law that starts"
    " along a straight line looks much the same.",
)
LESS_BAR = Sentence(
    "bare_length",
    "Too little stretch in the reading would explain nearly all of the misfit: {lengths}. Its cause is not known. A"
    " negative `compliance` allows for it.",
)
OF_BAR = clause(
    "about {length:.0f} mm {side} of bar ({compliance:.2g} mm/N) takes the RMS of {subjects} from {before:.0f} to"
    " {after:.0f} N"
)
SHIFT = clause("about {amount:g} {unit} in the {quantity!k} of {subjects}")
CONTRADICTED = Sentence(
    "input",
    "The data contradict {subjects} = {value:g} ± {sd:.4g}{unit}: they call for about {found:g}{unit}. Check that"
    " number and its unit. If it is right, the records hold something that the model lacks.",
)
WRONG_INPUT = Sentence(
    "input",
    "A wrong {subjects} would explain nearly all of the misfit: the data call for about {found:g}{unit}, where"
    " {value:g} ± {sd:.4g}{unit} was given. Check that number, and where the displacements were measured.",
)
MORE_CAUSES = "{text} The like holds for {others} more."

# What to do next

MEASURE = clause(
    "Measuring the {input}{of} would narrow the interval of {subjects} from ±{now:.2g} to ±{then:.2g}{unit}."
)
KNOW_BETTER = clause(
    "Knowing the {input}{of} five times better would narrow the interval of {subjects} from"
    " ±{now:.2g} to ±{then:.2g}{unit}."
)
_LEADING = "The interval of {subjects} is ±{now:.2g}{unit}, and {percent:.0f} % of its variance comes from "
MORE_SPECIMENS = clause(_LEADING + "the scatter between specimens. More specimens would narrow it.")
MORE_BATCHES = clause(_LEADING + "the scatter between batches. More castings would narrow it; more replicates hardly.")
MORE_PATTERNS = clause(_LEADING + "where the cracks happen to open. More specimens would narrow it.")
BETTER_RECORDS = clause(_LEADING + "the noise of the records and their misfit. Further measurements would narrow it.")
NO_ONE_SOURCE = clause(_LEADING + "the {source}. No single measurement would narrow it much.")

# Campaigns

OUTLIER = Sentence(
    "outlier",
    "{subjects} does not belong with the rest: its {values}. It is kept. Check its record and its sizes, or leave it"
    " out with specimens.",
)
UNLIKE_OTHERS = clause("{subjects} is {own:.3g} where the others give {others:.3g}")
SCATTER_CUT = Sentence("at_bound", "{subjects} ran to its {side} bound in {specimens}, which cuts off its scatter.")
SCATTER_ASSUMED = Sentence(
    "assumed_scatter",
    "Too few specimens fix {subjects} to show a scatter. About {percent:.0f} % is assumed, and the"
    " intervals rest on that.",
)

FEW_BATCHES = Sentence(
    "few_batches",
    "{count} batches are too few to tell how much {subjects} differs from one casting to the next. About"
    " {percent:.0f} % is assumed, and the intervals rest on that.",
)

# The posterior

SHORT_CHAIN = Sentence(
    "short_chain",
    "The chain is too short: {length:.0f} autocorrelation times, where {needed} are needed. Do not quote"
    " its intervals.",
    "With a larger max_steps it goes on where it stopped.",
)
POSTERIOR_OF_PRIORS = Sentence("prior", "The posterior of {subjects} reflects the priors and their ranges.")
RIVAL_OMITTED = Sentence("rival_minimum", "The walkers seldom cross to another minimum: the posterior may omit it.")

# A fit by d_m

NO_INTERVAL = Sentence("no_interval", "d_m has no model of the errors, and so gives no intervals. Least squares does.")
PLATEAU = Sentence(
    "plateau",
    "d_m has no minimum in {subjects}: it levels off. {subjects}* = {start:.4g} is where it comes within {tolerance:g}"
    " of its least and stays there. Any larger value fits as well.",
)
NOT_FIXED_BY_DM = Sentence("unidentified", "The data do not fix {subjects}. Fix it, or add other tests.")
RIVAL_BY_DM = Sentence("rival_minimum", "Another minimum has nearly the same d_m ({dm:.3f}): {values}.")
IN_SPECIMEN = "{subjects}: {finding}"
