"""Every setting of a run, typed and frozen. `conf/` holds the same defaults for the command."""

from operator import attrgetter
from typing import TYPE_CHECKING, Literal

from pydantic import Field, PositiveInt

from stochsched.registry import METHODS
from stochsched.settings_group import DateText, Group, PlugIn

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(METHODS)]
# A count of work is limited to days of computing. One that is only a ceiling may be any 64-bit number.
CEILING = 2**63 - 1


class ModelSettings(Group):
    """The two-stage model."""

    max_simultaneous: int | None = Field(
        default=None, ge=0, le=CEILING, description="n, in every period; null keeps the case's"
    )
    shortage_penalty: float = Field(default=50, ge=0, description="K, paid per MWh of the virtual plant")
    backup_reward: float = Field(default=5, ge=0, description="α, earned per MWh of backup")
    backup_levels: int | None = Field(
        default=None,
        ge=0,
        le=CEILING,
        description="R, the most failures in a scenario; null is 2, or 1 for a Pyomo solver",
    )
    load_blocks: int | None = Field(
        default=None, ge=1, le=CEILING, description="load blocks per period; null is all rows, or 3 for a Pyomo solver"
    )
    network: Literal["none", "transport", "dc"] = Field(default="none", description="how lines limit the dispatch")
    must_run: bool = Field(default=False, description="every available unit runs at least at its min_mw")
    backup: Literal["scenarios", "chains"] = Field(
        default="scenarios", description="chains is the pairwise form, which names each unit's backups"
    )
    load_error: float | None = Field(
        default=None, ge=0, le=0.33, description="the load forecast's standard deviation; null keeps the case's"
    )
    storage: Literal["none", "level"] = Field(
        default="none", description="level lets stores and energy budgets flatten each period's net load"
    )
    water: str | None = Field(default=None, description="a name in water_conditions.csv; null keeps the case's MW")
    move_cost: float = Field(default=0, ge=0, description="per MW-period that an outage lies from its requested start")
    replan_from: PositiveInt | DateText | None = Field(
        default=None, description="the first period or day still open; outages planned before it are fixed"
    )
    cvar_weight: float = Field(
        default=0, ge=0, le=1, description="share of the objective on the CVaR of yearly profit over the histories"
    )
    cvar_level: float = Field(default=0.95, gt=0, lt=1, description="CVaR is the mean profit beyond this quantile")

    @property
    def sampled(self) -> bool:
        """Whether an option is on that convolution cannot honour."""
        return self.network != "none" or self.must_run


class IsoSettings(Group):
    """The system operator's reliability limits, and the loop that enforces them."""

    enabled: bool = Field(default=True, description="false drops every reliability limit")
    rule: Literal["anticipated", "lagged"] | PlugIn = Field(
        default="anticipated", description="how the penalty is formed"
    )
    eens_limit: float | None = Field(default=None, ge=0, description="MWh in every period; null keeps the case's")
    lolp_limit: float | None = Field(default=None, ge=0, le=1, description="in every period; null keeps the case's")
    mean_eens_limit: float | None = Field(default=None, ge=0, description="MWh, on the mean over all periods")
    yearly_eens_limit: float | None = Field(default=None, ge=0, description="MWh in all; null keeps the case's")
    yearly_lole_limit_days: float | None = Field(default=None, ge=0, description="null keeps the case's")
    yearly_lole_limit_hours: float | None = Field(default=None, ge=0, description="null keeps the case's")
    zone_eens_limit: float | None = Field(
        default=None, ge=0, description="MWh in every zone and period; null keeps those of zones.csv"
    )
    zone_lolp_limit: float | None = Field(
        default=None, ge=0, le=1, description="in every zone and period; null keeps those of zones.csv"
    )
    zone_samples: int = Field(
        default=1000, ge=100, le=100_000, description="failure states per period that measure the zones' risks"
    )
    measure: Literal["exact", "model"] = Field(
        default="exact", description="what the EENS limits hold: exact EENS, or the model's own virtual plant"
    )
    max_rounds: int = Field(default=12, ge=1, le=CEILING, description="most rounds of solve, check and penalise")
    penalty: float | None = Field(
        default=None, gt=0, description="C in round 2, per MWh over the limit; null is ten times the dearest MWh"
    )
    penalty_growth: float = Field(default=4, ge=1, description="factor on C each round, under the anticipated rule")


class SwarmSettings(Group):
    """The particle swarm over backup probabilities."""

    particles: int = Field(default=6, ge=1, le=10**7, description="size of the swarm")
    steps: int = Field(default=6, ge=1, le=10**8, description="times that each particle is scored in a round")
    update: Literal["pso", "random"] | PlugIn = Field(default="pso", description="random draws every position afresh")
    inertia: float = Field(default=0.7, ge=0, description="w, the share of its velocity that a particle keeps")
    cognitive: float = Field(default=1.0, ge=0, description="c1, the pull to a particle's own best")
    social: float = Field(default=0.5, ge=0, description="c2, the pull to the swarm's best")
    parallel: bool | None = Field(
        default=None, description="solve a step's particles side by side, and briefly; null is true for the plain model"
    )


class SearchSettings(Group):
    """The decomposed solver's annealing."""

    moves: int | None = Field(
        default=None, ge=1, le=10**12, description="annealing moves per solve; null scales with the fleet"
    )
    restarts: int = Field(
        default=6, ge=1, le=10**8, description="independent runs in a solve that has no schedule to start from"
    )
    polish: bool | None = Field(
        default=None, description="then descend on the exact figures; null is true for the plain model"
    )


class MilpSettings(Group):
    """The solvers that use the Pyomo model."""

    time_limit_s: float = Field(default=60, gt=0, description="for each solve of the Pyomo model")
    gap: float = Field(default=1e-4, ge=0, lt=1, description="relative gap at which a solve stops")
    warm_start: bool = Field(default=True, description="start from the decomposed solver's schedule")
    solver: str = Field(default="highs", description="the Pyomo name of any installed MILP solver")


class DecompositionSettings(Group):
    """Progressive hedging and the L-shaped method, under mpi-sppy."""

    max_iterations: int = Field(default=50, ge=1, le=CEILING, description="for each solve")
    rho: float = Field(default=1, gt=0, description="factor on the proximal weights, which follow the outages' costs")


class SamplingSettings(Group):
    """Scenario sets that are drawn at random, or read from files."""

    histories: int = Field(default=100, ge=1, le=10**8, description="yearly histories in scenarios=sampled")
    states: int = Field(
        default=200,
        ge=2,
        le=10**8,
        description="failure states per period that score a schedule with a network or must-run",
    )
    folder: str | None = Field(default=None, description="where scenarios=file reads its tables")


class ExactSettings(Group):
    """When the proof of method=exact, or of bound=true, stops."""

    gap: float = Field(default=1e-4, ge=0, lt=1, description="relative gap between the objective and its bound")
    time_limit_s: float = Field(default=300, gt=0, description="after this, the best schedule and its true gap")


class RequestsSettings(Group):
    """How much method=requests_dp leaves to dynamic programming."""

    dynamic_units: int | None = Field(
        default=None,
        ge=1,
        le=CEILING,
        description="outages tried in combination, with any of equal size; null is three sizes",
    )
    max_states: int = Field(
        default=10_000, ge=1, le=200_000, description="combinations kept at each stage, nearest to the requests first"
    )


class LevellingSettings(Group):
    """How method=reserve_levelling places outages, and the outage table behind the interval risk."""

    rule: Literal["absolute", "relative", "combined", "optimal", "squares"] = Field(
        default="relative",
        description="how room is measured; optimal maximises the least reserve; squares minimises squared reserves",
    )
    step_mw: float = Field(default=20, ge=0.1, description="the step of the outage table for the interval risk")


class AnalysisSettings(Group):
    """Further questions about the schedule, answered after it is found or scored."""

    moves: bool = Field(default=True, description="what moving each outage to each other start would cost")
    roster: bool = Field(default=True, description="who is expected to cover whom in each period")
    room: bool = Field(default=False, description="the load that could be added to each period within its limits")
    capacity_credit: bool = Field(
        default=False, description="the load that each unit, store and renewable carries (ELCC)"
    )
    relaxations: bool = Field(default=False, description="what one more crew or a looser limit is worth")
    stochastic_value: bool = Field(
        default=False, description="the values of the stochastic solution and of perfect information"
    )
    profit_histories: int = Field(
        default=0, ge=0, le=10**9, description="fresh histories for the distribution of yearly profit and its CVaR"
    )
    gap_batches: int = Field(
        default=0,
        ge=0,
        le=10**7,
        description="fresh samples for a confidence interval on the gap of a sampled solution",
    )


class HydroSettings(Group):
    """How task=hydro forms its seasonal pattern, and levels the risk inside it."""

    water: str | int | None = Field(
        default=None, description="the water condition in priors.csv that sets the pattern; null weights them all"
    )
    least_share: float = Field(
        default=0.05, ge=0, le=1, description="a season with less of a group's maintenance is closed to it"
    )
    one_unit_per_plant: bool = Field(default=True, description="at most one unit of a plant is out at a time")
    polish: bool = Field(default=True, description="move and swap outages while that lowers the highest risk")
    rules_in_lp: bool = Field(default=False, description="crews, groups and order also bind the seasonal programme")
    table_step_mw: float | None = Field(
        default=None, ge=1, description="level on an outage table in classes this wide; null is the exact risk"
    )


class AdequacySettings(Group):
    """How task=adequacy samples a system of zones."""

    repairs: Literal["past", "load", "capacity", "probabilistic", "probabilistic_weighted", "optimised"] | None = Field(
        default=None, description="how planned repairs are counted; null is those of schedule=FILE, or else none"
    )
    sampler: Literal["independent", "sequential"] = Field(
        default="independent", description="sequential draws histories from repair times, and lets storage help"
    )
    relative_error: float = Field(
        default=0.05, ge=0, lt=1, description="stop when the standard error of EENS is this share of it; 0 never does"
    )
    max_samples: int = Field(
        default=200_000, ge=2, le=CEILING, description="stop after this many passes through the load rows"
    )
    variance_reduction: bool | None = Field(
        default=None, description="draw failures more often and weigh them back; null does if shortage proves rare"
    )
    threads: int | None = Field(default=None, ge=1, le=CEILING, description="null follows threads")


class CompareSettings(Group):
    """What task=compare runs."""

    methods: tuple[MethodName | PlugIn, ...] | None = Field(
        default=None, description="a list such as [swarm,exact]; null is every method that applies to the case"
    )


class EditSettings(Group):
    """Changes to the case for this run alone: one column of units.csv, and the weather years that count."""

    units: str | int | None = Field(default=None, description="a unit's name, or a pattern such as U400-*")
    column: str | None = Field(default=None, description="any column of numbers, such as forced_outage_rate")
    value: float | None = Field(default=None, description="what those units get in that column")
    weather_years: tuple[str, ...] | None = Field(
        default=None, description="keep these years and drop the rest, as in [2004,2007]; null keeps all"
    )


class Settings(Group):
    """How to schedule a case. It is frozen, and checked when it is made.

    It takes the command's general settings, and a dict for each group:
    `Settings(seed=1, model={"shortage_penalty": 80})`.
    """

    method: MethodName | PlugIn | None = Field(default=None, description="null is swarm, or nominal for a Pyomo solver")
    solver: Literal["decomposed", "extensive", "ph", "lshaped"] | None = Field(
        default=None,
        description="null is decomposed (annealing, with no Pyomo model), or extensive with a network or must-run",
    )
    scenarios: Literal["contingency", "sampled", "file", "all"] | None = Field(
        default=None, description="null is contingency, or sampled if two levels hold under half of the probability"
    )
    seed: int = Field(default=0, ge=0, description="the same seed and inputs give the same schedule")
    bound: bool | Literal["quick"] | None = Field(
        default=None, description="prove a gap to the optimum; null is quick for the plain model, and else false"
    )
    threads: int | None = Field(
        default=None, ge=1, le=1024, description="null is every core that is free; results do not depend on it"
    )
    report: bool = Field(default=True, description="write report.html, which takes a second or two")
    export: tuple[Literal["excel", "pypsa", "lp", "mps"], ...] | None = Field(
        default=None, description="also write the schedule for excel or pypsa, or the MILP as lp or mps"
    )
    model: ModelSettings = ModelSettings()
    iso: IsoSettings = IsoSettings()
    swarm: SwarmSettings = SwarmSettings()
    search: SearchSettings = SearchSettings()
    exact: ExactSettings = ExactSettings()
    requests: RequestsSettings = RequestsSettings()
    levelling: LevellingSettings = LevellingSettings()
    sampling: SamplingSettings = SamplingSettings()
    milp: MilpSettings = MilpSettings()
    decomposition: DecompositionSettings = DecompositionSettings()
    analysis: AnalysisSettings = AnalysisSettings()
    hydro: HydroSettings = HydroSettings()
    adequacy: AdequacySettings = AdequacySettings()
    compare: CompareSettings = CompareSettings()
    edit: EditSettings = EditSettings()

    def changed_keys(self) -> list[str]:
        """Turning off what is only on for the plain model asks for nothing."""
        off = {key for key in ("bound", "search.polish", "swarm.parallel") if attrgetter(key)(self) is False}
        return [key for key in super().changed_keys() if key not in off]
