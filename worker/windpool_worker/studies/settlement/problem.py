"""The one MILP behind both questions: which group gains most by leaving, and which candidates to sign."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windpool_shared.arrays import Flags, Floats
from windpool_shared.studies.settlement.metrics import ROUNDING, Accounts, Group
from windpool_shared.studies.settlement.proof import KINK


@dataclass(frozen=True, eq=False)
class Cut:
    """A plane, constant + slopes·x, that lies below the convex penalties for every x. It is made at `point`."""

    point: Floats
    constant: float
    slopes: Floats
    width: float = 0.0
    """The net error below which the penalties were smoothed. At 0, the plane touches them at `point`."""

    def at(self, memberships: Floats) -> float:
        return self.constant + float(self.slopes @ memberships)


@dataclass(frozen=True, eq=False)
class Selection:
    """The choice of a group of sites, whose memberships are x.

    Maximise rewards·x − Σ_t penalty[t]·(|base[t] + Σ_i errors[i,t]·x_i| − |base[t]|), over binary x with Σx ≤ most.

    The empty group gains 0.
    """

    rewards: Floats
    errors: Floats
    base: Floats
    penalty: Floats
    most: int
    turnover: float

    @classmethod
    def of_leaving(cls, accounts: Accounts, charges: Floats) -> "Selection":
        """Return the choice of the members who gain most by leaving. A group S gains Σ_{i in S} charged_i − v(S)."""
        errors, tariff = accounts.book.members.errors, accounts.tariff
        nothing = np.zeros(errors.shape[1])
        return cls(charges - errors @ tariff.linear, errors, nothing, tariff.penalty, len(errors), accounts.turnover)

    @classmethod
    def of_signing(cls, accounts: Accounts, most: int) -> "Selection":
        """Return the choice of up to `most` candidates to sign.

        A group S gains Σ_{i in S} v({i}) − (v(pool + S) − v(pool)), in which the linear costs cancel.
        """
        errors, penalty = accounts.book.candidates.errors, accounts.tariff.penalty
        rewards = own_penalties(errors, penalty)
        pool_error = accounts.book.members.net_error
        return cls(rewards, errors, pool_error, penalty, min(most, len(errors)), accounts.signing_turnover)

    @property
    def sites(self) -> int:
        return len(self.errors)

    def penalties(self, net_error: Floats) -> float:
        return float(self.penalty @ np.abs(net_error))

    def gain(self, chosen: Flags) -> float:
        added = self.penalties(self.base + chosen @ self.errors) - self.penalties(self.base)
        return float(self.rewards @ chosen) - added

    def without_rounding(self, group: Group) -> Group:
        """Return the group, or the empty one if its gain is no more than rounding error."""
        return group if self.gain(group.chosen) > ROUNDING * self.turnover else Group.empty(self.sites, group.bound)

    @cached_property
    def convex_penalty(self) -> Floats:
        return np.maximum(self.penalty, 0)

    @cached_property
    def relaxed_rewards(self) -> Floats:
        """The rewards, with the most that each site can earn in the steps of negative penalty.

        There |base + Σ errors·x| − |base| ≤ Σ |errors|·x. With these rewards and the convex penalties alone, the gain
        is concave in x, and at least the true gain.
        """
        return self.rewards + own_penalties(self.errors, np.maximum(-self.penalty, 0))

    @cached_property
    def sizes(self) -> Floats:
        """Each site's own errors, priced at the size of the penalty. It ranks the sites for branching."""
        return own_penalties(self.errors, np.abs(self.penalty))

    @cached_property
    def base_penalties(self) -> float:
        """The convex penalties of the empty group."""
        return float(self.convex_penalty @ np.abs(self.base))

    @cached_property
    def _kink(self) -> Floats:
        """For each step, the net error below which its sign counts as 0, since rounding could have turned it."""
        return KINK * sum((np.abs(error) for error in self.errors), np.abs(self.base))

    def cut(self, point: Floats) -> Cut:
        """Return the cutting plane at some memberships.

        e| ≥ sign·e for any sign, so fixing each step's sign at that point gives a plane below the penalties.
        """
        net_error = self.base + point @ self.errors
        prices = self.convex_penalty * np.sign(net_error) * (np.abs(net_error) > self._kink)
        return Cut(point, float(prices @ self.base), self.errors @ prices)


def own_penalties(errors: Floats, penalty: Floats) -> Floats:
    """Return Σ_t penalty[t]·|errors[i,t]| for each site. It goes row by row, so as not to copy all the errors."""
    return np.array([penalty @ np.abs(error) for error in errors])
