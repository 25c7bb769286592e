"""Two firms, each with one investment to make."""

from dataclasses import dataclass
from typing import Any

import fdsolve as fd
from problems.common import built_from, check_drift, exact_as_published


@dataclass(frozen=True, kw_only=True)
class _Market(fd.Problem):
    """The market that all three stages share."""

    demand: float = fd.parameter(0.7, "demand shock today", above=0)
    cost: float = fd.parameter(20.0, "investment cost of each firm", above=0)
    price_alone: float = fd.parameter(2.0, "yearly revenue per unit of demand, with one firm in", above=0)
    price_shared: float = fd.parameter(1.0, "the same for each firm, with both in", above=0)
    sigma: float = fd.parameter(0.2, "volatility of the shock", unit="1/√year", at_least=0)
    drift: float = fd.parameter(0.02, "growth rate of the shock", unit="1/year")
    r: float = fd.parameter(0.05, "discount rate", unit="1/year", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_drift(self.drift, self.r)
        if self.price_alone <= self.price_shared:
            raise fd.InputError(
                f"price_alone is {self.price_alone:g}: raise it above price_shared ({self.price_shared:g}), "
                "or leading has no advantage."
            )

    def operator(self) -> fd.Operator:
        demand = fd.GBM(start=self.demand, drift=self.drift, sigma=self.sigma)
        return fd.Operator({"demand": demand}, discount=self.r, unit="money")

    def shared_npv(self, x: fd.State) -> Any:
        """The net value of a unit that shares the market for ever."""
        return x.demand * self.price_shared / (self.r - self.drift) - self.cost


class _Follower(_Market):
    """The option to enter second."""

    def payoff(self, x: fd.State) -> Any:
        return self.shared_npv(x)

    def decisions(self) -> list[Any]:
        return [fd.Stop(label="follow")]


class _Leader(_Market):
    """The net value of having just entered first. The cost is carried as interest for ever."""

    def upstream(self) -> dict[str, fd.Problem]:
        return {"follower": built_from(_Follower, self)}

    def flow(self, x: fd.State) -> Any:
        return x.demand * self.price_alone - self.r * self.cost

    def boundary(self) -> dict[str, Any]:
        return {"demand": (None, fd.Value(self.shared_npv, at=fd.Upstream("follower", "threshold")))}


@dataclass(frozen=True, kw_only=True)
class Duopoly(_Market, name="duopoly"):
    """When the leader of two firms invests, knowing that the other will follow.

    A is the discounted generator of the GBM Y, and S = Y·D₂/(r − drift) − I is the net value of a
    shared market. Three problems are solved in turn, each bounded as Y → 0:

        follower:                 min(−A F, F − S) = 0, which stops at Y₂;
        leader, on investing:     −A L = Y·D₁ − rI below Y₂, and L = S from Y₂ on;
        leader named in advance:  min(−A U, U − L) = 0.

    The value is U. The kink of L at Y₂ splits its exercise region in two. If no leader is named,
    the firms race to invest where L first reaches F.

    Source: Smets (1993), in Aïd (2012), section 3.4. Its Y is `demand`, I is `cost`, D(1) is
    `price_alone`, D(2) is `price_shared`, α is `drift`, V₁ is `leader_value` and V₂ is `follower_value`.
    """

    def upstream(self) -> dict[str, fd.Problem]:
        return {"follower": built_from(_Follower, self), "leader": built_from(_Leader, self)}

    def payoff(self, x: fd.State) -> Any:
        return x.upstream["leader"]

    def breakpoints(self) -> dict[str, list[fd.Upstream]]:
        return {"demand": [fd.Upstream("follower", "threshold")]}

    def decisions(self) -> list[Any]:
        return [fd.Stop(label="lead")]

    def quantities(self) -> dict[str, Any]:
        return {
            "threshold": fd.Threshold(end="lower", doc="lowest demand at which a named leader invests"),
            "gap_start": fd.Threshold(end="upper", doc="demand above which it waits again"),
            "gap_end": fd.Threshold(end="lower", interval=1, doc="demand above which it always invests"),
            "preemption_threshold": fd.Crossing(
                function=lambda x: x.upstream["leader"] - x.upstream["follower"],
                doc="demand at which leading first equals following",
                on_demand=True,
            ),
            "follower_threshold": fd.Upstream(
                "follower", "threshold", doc="demand at which the rival enters"
            ),
            "follower_value": fd.ValueOf(stage="follower", doc="value of the option to enter second"),
            "leader_value": fd.ValueOf(stage="leader", doc="net value of entering first today"),
        }

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.aid_2012.closed_forms.duopoly import Game

        if self.sigma == 0:
            return {}
        game = Game(self.sigma, self.drift, self.r, self.cost, self.price_alone, self.price_shared)

        def money(scaled: Any) -> Any:
            return lambda x: self.cost * scaled(x.demand / game.entry)

        return {
            "value": fd.Formula(exact=money(game.named_leader)),
            "threshold": fd.Formula(exact=lambda x: game.entry / game.advantage),
            "gap_start": fd.Formula(exact=lambda x: game.entry * game.gap[0]),
            "gap_end": fd.Formula(exact=lambda x: game.entry * game.gap[1]),
            "preemption_threshold": fd.Formula(exact=lambda x: game.entry * game.preemption()),
            "follower_threshold": exact_as_published(lambda x: game.entry),
            "follower_value": fd.Formula(
                published=money(game.published_follower), exact=money(game.follower)
            ),
            "leader_value": fd.Formula(published=money(game.published_leader), exact=money(game.leader)),
        }
