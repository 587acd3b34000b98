"""What limits a sampled posterior."""

from calib.arrays import Array
from calib.checks.identification import RIVAL, SET_BY_PRIORS, WEAK, Identification
from calib.findings import Finding, Gravity, declare
from calib.inference.chain import Chain
from calib.inference.criteria import LONG_ENOUGH

SHORT_CHAIN = declare(
    "short_chain",
    "The Markov chain is too short to be trusted: it has {length:.0f} autocorrelation times, and {needed} are needed."
    " Do not quote its intervals.",
    "Run it again with a larger `max_steps`; it goes on where it stopped.",
    gist="the Markov chain is too short",
    remedy="sample for more steps",
    gravity=Gravity.GRAVE,
)
POSTERIOR_OF_PRIORS = SET_BY_PRIORS.reworded(
    "The data say little about {subjects!k}, so the posterior there mainly reflects the prior and the search range."
    " Do not quote it as a measured result."
)
RIVAL_OMITTED = RIVAL.reworded(
    "The sampler seldom moves between separate minima, so the posterior may leave out the other one, and its intervals"
    " may be too narrow."
)


def for_posterior(of_the_fit: list[Finding], judged: Identification, chain: Chain, ends: Array) -> list[Finding]:
    """A fit's findings, with those of its posterior. `ends` are the credible intervals': value × (low, high)."""
    findings = [] if chain.converged else [SHORT_CHAIN(length=chain.autocorrelation_times, needed=LONG_ENOUGH)]
    findings += [finding for finding in of_the_fit if finding.code != WEAK.code]
    findings += judged.weakly_determined(ends)
    space = judged.space
    loose = [
        i for i in range(len(space)) if space.is_asked[i] and not judged.identified[i] and i not in judged.restated
    ]
    if loose:
        findings.append(POSTERIOR_OF_PRIORS(space.names[i] for i in loose))
    if any(finding.code == RIVAL.code for finding in of_the_fit):
        findings.append(RIVAL_OMITTED())
    return findings
