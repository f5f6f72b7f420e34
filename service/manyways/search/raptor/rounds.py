"""The rounds of McRAPTOR, and the loop over departures that makes it a range search.

Round k rides every pattern that a label of round k - 1 can board, and then follows the links from
where its riders got off. After it, each bag holds the Pareto set of the journeys with up to k
rides. A range search repeats this for each departure from the latest to the earliest, and keeps
the bags, since a journey that leaves later can only be better.

Each step can be done twice without harm. So when an array is full, the kernel returns, and takes
the step again once there is room.
"""

from manyways.kernels import heap
from manyways.kernels.arrays import NONE, Indices, Integers
from manyways.kernels.compiled import inline, kernel, unsigned, wide
from manyways.network.transit import changes as link
from manyways.network.transit import patterns as table
from manyways.network.transit.changes import StopLinks
from manyways.network.transit.patterns import ARRIVES, DEPARTS, Patterns
from manyways.search.budget import DONE, FULL, PAUSED
from manyways.search.raptor import labels
from manyways.search.raptor.labels import (
    CURSOR,
    CUT_OFF,
    DOMINATED,
    ENTRY,
    FIRST_DAY,
    FRESH_FROM,
    FRESH_UNTIL,
    IS_FULL,
    LABEL_COUNT,
    LEAVES,
    NEXT,
    NODE,
    PARENT,
    QUEUED,
    RUN,
    WORK,
)
from manyways.search.raptor.problem import (
    EARLINESS,
    END_S,
    END_STOP,
    END_WALK,
    FARE,
    NEVER,
    OBJECTIVE_COUNT,
    RIDES,
    TIME,
    WAIT,
    WALK,
    WALK_COST,
    WALK_M,
    WALK_S,
)
from manyways.search.raptor.riding import (
    Search,
    event,
    first_run_from,
    is_aboard,
    is_hopeless,
    offer,
    ride,
)

_LATEST = 2**61
_SHORTEST_DAY_S = 23 * 3600


@kernel
def run_rounds(search: Search, effort: int) -> int:
    """Search on until about `effort` more calls have been passed and labels compared."""
    store, counts = search.store, search.store.counts
    if not counts[WORK]:
        _clear(search)
    enough, counts[IS_FULL] = counts[WORK] + effort, 0
    while counts[WORK] < enough:
        counts[WORK] += 1
        if counts[QUEUED]:
            pattern = wide(store.queue[counts[QUEUED] - 1])
            if _scan_pattern(search, pattern, enough) and not counts[IS_FULL]:
                counts[QUEUED] -= 1
                counts[labels.NEXT_DAY] = counts[labels.NEXT_RUN] = 0
                store.marked[pattern, 0] = NONE
        elif counts[CURSOR] < counts[LABEL_COUNT]:
            _go_on_from(search, counts[CURSOR])
            if not counts[IS_FULL]:
                counts[CURSOR] += 1
        elif counts[FRESH_UNTIL] < counts[LABEL_COUNT]:
            _begin_round(search)
        elif not _set_out(search):
            return DONE
        if counts[IS_FULL]:
            return FULL
    return PAUSED


@inline
def _clear(search: Search) -> None:
    store = search.store
    for node in range(len(store.first_in_bag)):
        store.first_in_bag[node], store.soonest[node] = NONE, _LATEST
    for pattern in range(len(store.marked)):
        store.marked[pattern, 0] = NONE
    for stop in range(len(store.stamps)):
        store.stamps[stop] = 0
    for source in range(len(store.next_departure)):
        store.next_departure[source] = _LATEST


@inline
def _set_out(search: Search) -> bool:
    """Make the labels of the next departure, and say whether there was one worth searching."""
    goal, store, timetable = search.goal, search.store, search.timetable
    sources = search.ends.sources
    leaves = _next_departure(search) if goal.is_range else goal.leaves_from
    if leaves < goal.leaves_from or (store.counts[LEAVES] and not goal.is_range):
        return False
    draft = store.draft
    for column in range(labels.LABEL_WIDTH):
        draft[column] = 0
    draft[EARLINESS], draft[PARENT], draft[RUN] = -leaves, NONE, NONE
    if (
        goal.is_range
        and not goal.minimized[TIME]
        and _are_earlier_departures_useless(search, leaves)
    ):
        return False
    for source in range(len(sources)):
        stop = sources[source, END_STOP]
        if goal.is_range and store.next_departure[source] != leaves:
            continue
        draft[TIME], draft[WALK] = leaves + sources[source, END_S], sources[source, END_WALK]
        draft[ENTRY] = source
        for call in timetable.calls_at[timetable.first_at[stop] : timetable.first_at[stop + 1]]:
            draft[NODE] = timetable.calls[call, table.BOARDING]
            draft[labels.STAGE] = draft[labels.VISITED] = 0
            if draft[NODE] != NONE and not search.traveller.shuns_stop[stop]:
                offer(search, draft, stop)
    if not store.counts[IS_FULL]:
        store.counts[LEAVES] = leaves
        day = 0
        while (
            day < len(search.days.start) and search.days.start[day] + search.days.longest_s < leaves
        ):
            day += 1
        store.counts[FIRST_DAY] = day
    return True


@inline
def _are_earlier_departures_useless(search: Search, leaves: int) -> bool:
    least = search.store.estimate
    least[TIME], least[EARLINESS], least[RIDES], least[WAIT] = 0, -leaves, 1, 0
    least[WALK] = _LATEST
    for source in range(len(search.ends.sources)):
        least[WALK] = min(least[WALK], search.ends.sources[source, END_WALK])
    least[WALK] += search.ends.least_walk
    least[FARE] = search.fares.cheapest if search.goal.compared[FARE] else 0
    return labels.is_useless(search.goal, search.store, least)


@inline
def _next_departure(search: Search) -> int:
    """Return the latest moment not yet searched at which leaving just catches some run."""
    goal, store, timetable, days = search.goal, search.store, search.timetable, search.days
    searched, latest = store.counts[LEAVES] or goal.leaves_until + 1, -_LATEST
    for source in range(len(search.ends.sources)):
        stop, access_s = search.ends.sources[source, END_STOP], search.ends.sources[source, END_S]
        if store.next_departure[source] >= searched:
            until = min(searched - 1 + access_s, goal.limits[TIME] - search.ends.least_s[stop])
            found = goal.leaves_from + access_s - 1
            for call in timetable.calls_at[timetable.first_at[stop] : timetable.first_at[stop + 1]]:
                pattern = timetable.patterns[timetable.calls[call, table.PATTERN]]
                if timetable.calls[call, table.BOARDING] == NONE:
                    continue
                place = wide(call - pattern[table.FIRST_CALL])
                opens_s = event(timetable, pattern, wide(pattern[table.FIRST_RUN]), place, DEPARTS)
                for day in range(len(days.start) - 1, -1, -1):
                    if until <= found or days.start[day] + days.longest_s <= found:
                        break
                    if days.start[day] + opens_s <= until and _is_running(search, pattern, day):
                        run = first_run_from(timetable, pattern, place, until - days.start[day] + 1)
                        time_s = event(timetable, pattern, run - 1, place, DEPARTS)
                        found = max(found, days.start[day] + time_s)
            store.next_departure[source] = found - access_s
        latest = max(latest, store.next_departure[source])
    return latest


@inline
def _begin_round(search: Search) -> None:
    """Queue the patterns that the labels of the last round can board, and set the cut-off."""
    store, counts, timetable = search.store, search.store.counts, search.timetable
    counts[FRESH_FROM], counts[FRESH_UNTIL] = counts[FRESH_UNTIL], counts[LABEL_COUNT]
    for objective in range(OBJECTIVE_COUNT):
        store.floor[objective] = _LATEST
    for number in range(counts[FRESH_FROM], counts[FRESH_UNTIL]):
        label = store.labels[unsigned(number)]
        if label[RUN] != NONE or label[NEXT] == DOMINATED:
            continue
        stop = wide(search.changes.stop_of[unsigned(label[NODE])])
        if is_hopeless(search, label, stop):
            continue
        store.estimate[TIME] = label[TIME]
        for objective in range(OBJECTIVE_COUNT):
            store.floor[objective] = min(store.floor[objective], store.estimate[objective])
        for call in timetable.calls_at[timetable.first_at[stop] : timetable.first_at[stop + 1]]:
            pattern = timetable.calls[unsigned(call), table.PATTERN]
            if timetable.calls[unsigned(call), table.BOARDING] == label[NODE]:
                marked = store.marked[unsigned(pattern)]
                place = call - timetable.patterns[unsigned(pattern), table.FIRST_CALL]
                if marked[0] == NONE:
                    store.queue[counts[QUEUED]], marked[0], marked[1] = pattern, place, place
                    counts[QUEUED] += 1
                marked[0], marked[1] = min(marked[0], place), max(marked[1], place)
    counts[CUT_OFF] = search.goal.limits[TIME]
    for row in range(counts[labels.RESULT_COUNT]):
        labels.lower_cut_off(search.goal, store, store.results[row])


@inline
def _scan_pattern(search: Search, number: int, enough: int) -> bool:
    """Ride a pattern on each day that could be of use. Return False if `enough` work came first."""
    timetable, store, days = search.timetable, search.store, search.days
    pattern, place = timetable.patterns[number], wide(store.marked[number, 0])
    first_run, last_place = wide(pattern[table.FIRST_RUN]), wide(pattern[table.CALL_COUNT] - 1)
    end_run = first_run + pattern[table.RUN_COUNT]
    opens_s = event(timetable, pattern, first_run, place, DEPARTS)
    closes_s = event(timetable, pattern, end_run - 1, last_place, ARRIVES)
    least_s = search.ends.least_s[timetable.calls[pattern[table.FIRST_CALL] + place, table.STOP]]
    run_by_run = search.goal.tries_every_run or search.traveller.is_irregular[number]
    for day in range(max(store.counts[FIRST_DAY], store.counts[labels.NEXT_DAY]), len(days.start)):
        start = days.start[day]
        if start + opens_s + least_s > store.counts[CUT_OFF]:
            break
        if start + closes_s < store.floor[TIME] or not _is_running(search, pattern, day):
            continue
        if not (run_by_run or pattern[table.CONTINUES]):
            all_caught = ride(search, number, day, wide(NONE), wide(NONE))
            if all_caught and closes_s - opens_s < _SHORTEST_DAY_S:
                break  # No run of the next day can overtake these.
            continue
        last_marked = wide(store.marked[number, 1])
        catchable = first_run_from(timetable, pattern, last_marked, store.floor[TIME] - start)
        if day == store.counts[labels.NEXT_DAY]:
            catchable = max(catchable, store.counts[labels.NEXT_RUN])
        for run in range(catchable, end_run):
            leaves = start + event(timetable, pattern, run, place, DEPARTS)
            if leaves + least_s > store.counts[CUT_OFF] or store.counts[IS_FULL]:
                break
            if not timetable.days_off[run] & days.bit[day]:
                ride(search, number, day, run, wide(NONE))
            if store.counts[WORK] >= enough and not store.counts[IS_FULL]:
                store.counts[labels.NEXT_DAY], store.counts[labels.NEXT_RUN] = day, run + 1
                return False
    return True


@inline
def _go_on_from(search: Search, number: int) -> None:
    """Take a label from the end of a ride into the vehicle's next trip, or along its links."""
    store, changes, traveller = search.store, search.changes, search.traveller
    label, draft = store.labels[unsigned(number)], store.draft
    if label[RUN] == NONE or label[NEXT] == DOMINATED:
        return
    if is_aboard(search, label[NODE]):
        continuation = search.timetable.continuations[label[NODE] - len(changes.stop_of)]
        run, day = wide(continuation[table.TO_RUN]), label[labels.DAY]
        pattern, day = wide(search.timetable.pattern_of[run]), day + continuation[table.DAYS_LATER]
        goes = (
            day < len(search.days.start)
            and not search.timetable.days_off[run] & search.days.bit[day]
        )
        if goes and _is_running(search, search.timetable.patterns[pattern], day):
            ride(search, pattern, day, run, number)
        return
    for place in range(
        wide(changes.first_link[label[NODE]]), wide(changes.first_link[label[NODE] + 1])
    ):
        row = changes.links[unsigned(place)]
        walk, node = traveller.walks[row[link.BY_WALK]], unsigned(row[link.TO_NODE])
        change_s, stop = wide(row[link.CHANGE_S]), wide(changes.stop_of[node])
        if change_s == NONE:
            change_s = max(wide(walk[WALK_S]), traveller.min_transfer_s)
        ready = label[TIME] + change_s
        if search.goal.is_plain and ready >= store.soonest[node]:
            continue
        if walk[WALK_M] > traveller.max_walk_m or traveller.shuns_stop[stop]:
            continue
        labels.copy(label, draft)
        draft[TIME], draft[NODE], draft[PARENT] = ready, node, number
        draft[RUN], draft[ENTRY] = NONE, row[link.BY_WALK]
        draft[WALK] += walk[WALK_COST]
        draft[WAIT] += max(change_s - walk[WALK_S], 0)
        offer(search, draft, stop)


@inline
def _is_running(search: Search, pattern: Indices, day: int) -> bool:
    running = search.days.running[day, pattern[table.CALENDAR]]
    return bool(running and search.traveller.takes_line[pattern[table.LINE]])


@kernel
def bound_times(
    timetable: Patterns,
    changes: StopLinks,
    walks: Indices,
    targets: Integers,
    least_s: Indices,
    queue: Integers,
) -> None:
    """Lower `least_s` to the time from each stop to a target if no vehicle were ever waited for."""
    size = wide(0)
    for target in range(len(targets)):
        size = _relax(least_s, queue, size, targets[target, END_STOP], targets[target, END_S])
    while size:
        seconds, stop, size = heap.pop(queue, size)
        if seconds > least_s[stop]:
            continue
        for call in timetable.calls_at[timetable.first_at[stop] : timetable.first_at[stop + 1]]:
            row = timetable.calls[unsigned(call)]
            if call > timetable.patterns[unsigned(row[table.PATTERN]), table.FIRST_CALL]:
                before = wide(timetable.calls[unsigned(call - 1), table.STOP])
                size = _relax(least_s, queue, size, before, seconds + row[table.LEAST_S])
        for walk in changes.walks_to[changes.first_walk_to[stop] : changes.first_walk_to[stop + 1]]:
            walk_s = 0 if changes.walks[walk, link.HAS_RULE] else walks[walk, WALK_S]
            size = _relax(
                least_s, queue, size, wide(changes.walks[walk, link.TAIL]), seconds + walk_s
            )


@inline
def _relax(least_s: Indices, queue: Integers, size: int, stop: int, seconds: int) -> int:
    if seconds >= min(least_s[unsigned(stop)], NEVER):
        return size
    least_s[unsigned(stop)] = seconds
    return heap.push(queue, size, seconds, stop)
