"""Finds the links that close a loop in a relationship that allows none."""

from collections.abc import Iterable, Iterator

from sqlalchemy import exists, select

from store.columns import BLANK
from store.records import Ref
from store.snapshot import Snapshot
from store.tables import link_versions

Graph = dict[Ref, set[Ref]]


def new_cycles(pending: Snapshot, name: str) -> Iterator[list[Ref]]:
    """Paths such as [A, B, A], each starting with a link of the pending revision. Without those links none is left."""
    new = _new_inner_links(pending, name)
    graph = _reachable(pending, name, {target for _, target in new})
    _trim(graph)
    for source, target in sorted(new):
        if target in graph.get(source, ()) and (path := _path(graph, target, source)):
            yield [source, *path]
            graph[source].discard(target)
            _trim(graph)


def _new_inner_links(pending: Snapshot, name: str) -> set[tuple[Ref, Ref]]:
    """New links whose target leads on. Most end at a leaf, which no cycle can include."""
    link, onward = link_versions.c, link_versions.alias().c
    leads_on = exists().where(onward.source_id == link.target_id, onward.name == name, onward.until.is_(None))
    query = select(link.source_id, link.source_ext, link.target_id, link.target_ext).where(
        link.since == pending.revision, link.name + BLANK == name, leads_on
    )
    return {(Ref(*row[:2]), Ref(*row[2:])) for row in pending.connection.execute(query)}


def _reachable(pending: Snapshot, name: str, frontier: set[Ref]) -> Graph:
    graph: Graph = {}
    while frontier:
        graph.update((ref, set()) for ref in frontier)
        links = pending.links_from([name], frontier)
        for link in links:
            graph[link.source].add(link.target)
        frontier = {link.target for link in links if link.target not in graph}
    return graph


def _trim(graph: Graph) -> None:
    """Removes every node from which no cycle can be reached."""
    sources: dict[Ref, list[Ref]] = {}
    for source, targets in graph.items():
        for target in targets:
            sources.setdefault(target, []).append(source)
    leaves = [node for node, targets in graph.items() if not targets]
    while leaves:
        leaf = leaves.pop()
        del graph[leaf]
        for source in sources.get(leaf, ()):
            graph[source].discard(leaf)
            if not graph[source]:
                leaves.append(source)


def _path(graph: Graph, start: Ref, goal: Ref) -> list[Ref] | None:
    came_from: dict[Ref, Ref | None] = {start: None}
    queue = [start]
    for node in queue:
        if node == goal:
            return list(_walk_back(came_from, goal))[::-1]
        for step in sorted(graph.get(node, ())):
            if step not in came_from:
                came_from[step] = node
                queue.append(step)
    return None


def _walk_back(came_from: dict[Ref, Ref | None], node: Ref | None) -> Iterable[Ref]:
    while node is not None:
        yield node
        node = came_from[node]
