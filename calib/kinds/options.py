"""What only some kinds of specimen can do. A kind inherits from those that apply, and callers ask by `isinstance`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

from calib.arrays import Array
from calib.kinds.series import Points, Series
from calib.mechanics.codes.crack_control import EffectiveSection
from calib.mechanics.codes.model_code_2010 import Splitting
from calib.mechanics.law import Bond


class AlongTheBar(ABC):
    """Its model knows the state along the bar, so strains can be measured on it."""

    direct_note = ""  # on what the direct method takes from elsewhere

    @abstractmethod
    def profile(self, model: Any, bond: Bond, force: Array, x: Array) -> dict[str, Array]:
        """The slip, the bond stress and the strain at each pair of force and position: member × pair."""

    @abstractmethod
    def direct(
        self, model: Any, bond: Bond, all_series: Sequence[Series], level: Points, strain: Array
    ) -> dict[str, Array]:
        """Slip and bond stress straight from the strains along the bar at one load. Empty if they cannot be told."""


class BondTest(ABC):
    """A bar is pulled out of concrete, so the test has a peak load and an average bond stress."""

    @abstractmethod
    def bond_area(self, model: Any) -> float:
        """The measured force over the average bond stress, in mm²."""

    @abstractmethod
    def fracture_energy(self, model: Any, peak_force: float) -> float:
        """The area under the law in N/mm, if a bond without end carries this force in N."""

    @abstractmethod
    def is_lower_limit(self, model: Any, all_series: Sequence[Series]) -> bool:
        """Whether all that is known of the test is a load that its bond withstood."""

    @abstractmethod
    def splitting(self, model: Any, all_series: Sequence[Series]) -> Splitting | None:
        """If the test split its concrete: its bar, covers and stirrups, and what its curves show of that."""

    @abstractmethod
    def at_splitting(self, model: Any, all_series: Sequence[Series]) -> list[Series]:
        """The peak load and the slip there, if these curves show it splitting. `observe` takes both."""

    @abstractmethod
    def test_values(self, model: Any, all_series: Sequence[Series]) -> dict[str, Any]:
        """The numbers of a test report, which are read from its records with no model."""


class CrackedMember(NamedTuple):
    """A member that cracks, as the design codes see it and as the model does."""

    section: EffectiveSection
    bar_area: float
    assumed: str  # an input of the codes that the study does not give
    # At these forces, of a test that ends at that force: the crack count, the mean strain, the spacings and widths.
    response: Callable[[Array, float], dict[str, Array]]
    identity: Any  # equal for members that crack alike


class Cracks(ABC):
    """Its concrete cracks along the bar."""

    @abstractmethod
    def pattern(self, model: Any) -> str:
        """The name of its crack pattern."""

    @abstractmethod
    def observed_cracks(self, model: Any) -> Sequence[Any]:
        """Each has its `x` and its `force`."""

    @abstractmethod
    def cracked_member(self, model: Any, bond: Bond) -> CrackedMember | None:
        """For the comparison with the design codes' crack widths. None if this one stays uncracked."""

    @abstractmethod
    def member_entry(self, keys: Mapping[str, Any], tested: Any, known: Collection[str]) -> dict[str, Any]:
        """The study's entry for a member with these keys.

        What they leave out is taken from the `known` keys of a `tested` model of this kind, if there is one.
        """


class HasFallback(ABC):
    """Its default model is a simple one, and another takes over if the records contradict that."""

    @abstractmethod
    def fallback(self, model: Any, given: Mapping[str, Any], all_series: Sequence[Series] = ()) -> dict[str, str]:
        """The keys that choose the other model. There are none if the study has made the choice."""

    @abstractmethod
    def decisive_series(self, all_series: Sequence[Series]) -> list[Series]:
        """The series that could contradict the simple model."""

    @abstractmethod
    def contradicts(self, model: Any, series: Series) -> bool:
        """Whether a series contradicts the simple model whatever the law is."""

    @abstractmethod
    def has_steps(self, model: Any) -> bool:
        """Whether the response changes by steps as the law changes, which leaves false minima."""


class RandomResponse(ABC):
    """Another specimen just like it would give another record. Its `observe` gives the mean of an ensemble."""

    @abstractmethod
    def ensemble(self, model: Any, bond: Bond, wanted: Sequence[Points], count: int) -> list[Array]:
        """For each set of points, the values of `count` equal specimens: specimen × point."""

    @abstractmethod
    def individual(self, model: Any, seed: int, count: int = 1) -> Any:
        """The model of one of the specimens that this model stands for, or of a few."""


def individual(kind: object, model: Any, seed: int, count: int = 1) -> Any:
    """As `RandomResponse.individual`, for any kind. Where nothing is random, every specimen is the model itself."""
    return kind.individual(model, seed, count) if isinstance(kind, RandomResponse) else model
