"""symq size."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from symq.cli.options import OutputFlags, QueueFlags, flag_groups, number, text_option
from symq.errors import InvalidInput

if TYPE_CHECKING:
    from symq.queues import Queue
    from symq.sizing.targets import Target

_ANSWERS = {"capacity": "least capacity", "servers": "fewest servers", "arrival_rate": "highest arrival rate"}


@dataclass(frozen=True)
class TargetFlags:
    blocking_probability: Annotated[
        str | None, text_option("SHARE", "Most that may be lost.", "--blocking-probability", "--blocking")
    ] = None
    wait_probability: Annotated[str | None, text_option("SHARE", "Most that may have to wait.")] = None
    wait_tail: Annotated[str | None, text_option("SHARE", "Most that may wait longer than --t.")] = None
    sojourn_tail: Annotated[str | None, text_option("SHARE", "Most that may stay longer than --t.")] = None
    t: Annotated[str | None, text_option("TIME", "The time in a target on a tail.", "--t", "-t")] = None
    mean_wait: Annotated[str | None, text_option("TIME", "Longest mean wait.")] = None
    mean_sojourn: Annotated[str | None, text_option("TIME", "Longest mean wait plus service.")] = None
    mean_queue: Annotated[str | None, text_option("NUMBER", "Most that may be waiting, on average.")] = None
    load: Annotated[str | None, text_option("LOAD", "Highest load on each server.")] = None

    def given(self) -> dict[str, Any]:
        """The exact limits by name. 20% is 0.2."""
        return {name: _limit(name, text) for name, text in dataclasses.asdict(self).items() if text is not None}


def _limit(name: str, text: str) -> Any:
    flag, text = f"--{name.replace('_', '-')}", text.strip()
    if not text.endswith("%"):
        return number(flag, text)
    share = number(flag, text[:-1]) / 100
    if name == "t" or name.startswith("mean"):
        raise InvalidInput(f"{flag} is not a share; leave out the %")
    return share


@flag_groups
def size(
    what: Annotated[str, typer.Argument(metavar="WHAT", help="capacity, servers or arrival-rate.", show_default=False)],
    target: TargetFlags,
    flags: QueueFlags,
    output: OutputFlags,
    waiting_places: Annotated[str | None, text_option("N", "In place of --capacity: places to wait in.")] = None,
) -> None:
    """Find the least capacity, the fewest servers or the highest arrival rate.

    \b
    Examples:
      symq size capacity --blocking 1e-9 --arrival-rate 0.9 --service "det(1)"
      symq size servers --wait-tail 20% --t 20 --arrival-rate 1/18 \\
          --service "exp(mean=180)"
      symq size servers --blocking 1% --waiting-places 0 --arrival-rate 50 \\
          --service "lognormal(mu=0, sigma=1)" --certify
      symq size arrival-rate --mean-wait 5 --service "uniform(low=1, high=3)"

    A target is an upper limit, and the answer meets all that are given. A
    capacity is sized for blocking alone. Sizing servers keeps the number of
    waiting places. --certify proves that the answer meets the targets and that
    one step beyond it does not.
    """
    from symq.cli import reports
    from symq.io import grammar, tables
    from symq.quantities.inputs import whole
    from symq.sizing.targets import read_targets

    field = what.lower().replace("-", "_")
    if field not in _ANSWERS:
        raise grammar.unknown("thing to size", what, [name.replace("_", "-") for name in _ANSWERS])
    given = target.given()
    targets = read_targets(given)
    if field == "arrival_rate" and not (flags.arrivals or flags.arrivals_file):
        flags = dataclasses.replace(flags, arrival_rate="1")
    if waiting_places is not None and flags.capacity is not None:
        raise InvalidInput("give --capacity or --waiting-places, not both")
    queue = (dataclasses.replace(flags, capacity=None) if field == "capacity" else flags).numeric_queue()
    if waiting_places is not None:
        places = whole(number("--waiting-places", waiting_places), "--waiting-places")
        queue = _with_places(queue, places)
    answer, sized, short = _solve(field, queue, given, output)
    at_answer = {each.name: output.number(each.measure(sized)) for each in targets}
    one_short = None if short is None else {field: answer - 1} | _measures(targets, short, output)
    if output.json:
        nothing = tables.Missing(
            "none", "a rate has no steps" if field == "arrival_rate" else "there is no smaller size"
        )
        limits = {name: tables.number(_quantity(value), max(output.digits, 20)) for name, value in given.items()}
        report: dict[str, Any] = {"sized": field, "target": limits, "in_words": " and ".join(map(str, targets))}
        report |= at_answer | {"one_short": one_short or nothing, "certified": output.certify}
        print(tables.to_json(reports.understood(sized, output.digits) | {field: answer} | report))
        return
    print(reports.heading(sized))
    print("target: " + "\n    and ".join(map(str, targets)))
    print(f"{_ANSWERS[field]}: {tables.cell(answer)}{_remark(field, sized)}\n")
    rows = [[field, *(each.label for each in targets), ""], [answer, *at_answer.values(), "meets the target"]]
    if one_short:
        rows.append([*one_short.values(), "misses it"])
    print(tables.table(rows))
    if output.certify:
        beyond = "one more in its last digit" if field == "arrival_rate" else one_short and answer - 1
        print(f"\nproved: {tables.cell(answer)} meets the target" + (f", and {beyond} does not" if beyond else ""))
    if "blocking_probability" in given and sized.capacity is None:
        print("\nwith unlimited room nobody is lost; for a loss system add --waiting-places 0")


def _with_places(queue: Queue, places: int) -> Queue:
    from symq.queues.variants import with_counts

    return with_counts(queue, queue.servers, queue.servers + places)


def _quantity(value: Any) -> Any:
    from symq.quantities.quantity import formula

    return formula(value)


def _solve(field: str, queue: Queue, given: dict[str, Any], output: OutputFlags) -> tuple[Any, Queue, Queue | None]:
    """The answer, the queue at it, and the queue one step short of it if there is one."""
    from symq import limits, sizing
    from symq.quantities.inputs import exact, whole
    from symq.queues.variants import with_arrival_rate
    from symq.sizing.counts import with_servers
    from symq.sizing.rates import rounded_down

    digits = whole(output.digits, "the number of digits", least=1, limit=limits.DIGITS)
    if field == "arrival_rate":
        rate = rounded_down(queue, sizing.arrival_rate(queue, **given), digits, proves=output.certify, **given)
        return rate, with_arrival_rate(queue, exact(rate)), None
    if field == "servers":
        count = sizing.servers(queue, certify=output.certify, **given)
        return count, with_servers(queue, count), with_servers(queue, count - 1) if count > 1 else None
    if set(given) != {"blocking_probability"}:
        raise InvalidInput("a capacity is sized for --blocking alone: more room only makes the waits longer")
    count = sizing.capacity(queue, certify=output.certify, **given)
    return count, queue._replace(capacity=count), queue._replace(capacity=count - 1) if count > queue.servers else None


def _measures(targets: tuple[Target, ...], queue: Queue, output: OutputFlags) -> dict[str, Any]:
    from symq.errors import UnstableQueue
    from symq.io.tables import Missing

    try:
        return {target.name: output.number(target.measure(queue)) for target in targets}
    except UnstableQueue as error:
        return {target.name: Missing("unstable", str(error)) for target in targets}


def _remark(field: str, queue: Queue) -> str:
    if field == "arrival_rate":
        return " (rounded down)"
    if queue.capacity is None:
        return ""
    places = queue.capacity - queue.servers
    waiting = f"{places:,} waiting place{'s' * (places != 1)}"
    return f" (with {waiting})" if field == "servers" else f" ({queue.servers:,} in service and {waiting})"
