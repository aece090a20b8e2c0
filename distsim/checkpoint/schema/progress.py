"""progress.h5: how far the job is. Keys that older versions lack are read with `get`."""

from __future__ import annotations

from collections import Counter
from typing import Any, cast

from distsim.checkpoint.contents import Account, Call, JournalEntry, Running
from distsim.checkpoint.schema import document
from distsim.checkpoint.schema.operations import decode_operations, encode_operations
from distsim.checkpoint.schema.records import read_records, read_rows, store_records, store_rows
from distsim.circuit.operations import Reversible
from distsim.engine.results import Averages, ShotResults
from distsim.engine.runner import RunStatus
from distsim.engine.split.branches import Branch
from distsim.methods.interface import Paused
from distsim.report import Choice, Stats

Stored = dict[str, Any]


def account_to_bytes(account: Account) -> bytes:
    return document.to_bytes(
        {
            "journal": list(map(_store_entry, account.journal)),
            "running": account.running and _store_running(account.running),
            "finished": account.finished,
            "qubits": account.qubits,
            "active_qubits": account.active_qubits,
            "seconds": account.seconds,
            "stats": _store_stats(account.stats),
            "checkpoint_every": account.checkpoint_every,
            "choice": account.choice and [account.choice.method, account.choice.route, account.choice.route_reason],
            "times": account.times,
            "calls": [[call.name, call.digest, call.has_ended, call.answer, call.refusal] for call in account.calls],
            "copies": account.copies,
            "solver": account.solver,
            "vectors": account.vectors,
        }
    )


def account_from_bytes(data: bytes) -> Account:
    stored = document.from_bytes(data)
    return Account(
        journal=list(map(_read_entry, stored["journal"])),
        running=stored["running"] and _read_running(stored["running"]),
        finished=stored["finished"],
        qubits=stored["qubits"],
        active_qubits=stored.get("active_qubits", stored["qubits"]),
        seconds=stored["seconds"],
        stats=_read_stats(stored["stats"]),
        checkpoint_every=stored["checkpoint_every"],
        choice=Choice(*stored["choice"]) if stored.get("choice") else None,
        times=stored.get("times", {}),
        calls=[Call(*call) for call in stored.get("calls", ())],
        copies=stored.get("copies", []),
        solver=stored.get("solver"),
        vectors=stored.get("vectors", 1),
    )


def _store_entry(entry: JournalEntry) -> Stored:
    stored: Stored = {"shots": entry.shots, "draws": entry.draws}
    return stored | _store_results(entry.results) if entry.results else stored


def _read_entry(stored: Stored) -> JournalEntry:
    return JournalEntry(stored["shots"], stored["draws"], _read_results(stored) if "counts" in stored else None)


def _store_results(results: ShotResults) -> Stored:
    averages = results.averages
    return {
        "counts": results.counts,
        "observed": results.observed,
        "averages": {"shots": averages.shots, "means": averages.means, "squares": averages.squares},
        "random": results.random,
        "dropped_weight": results.dropped_weight,
        "records": store_records(results.records),
    }


def _read_results(stored: Stored) -> ShotResults:
    averages = Averages()
    if "averages" in stored:
        found = stored["averages"]
        averages = Averages(shots=found["shots"], means=found["means"], squares=found["squares"])
    elif stored["observed"]:
        # Version 1 kept the expectations of shot 0.
        averages.add(stored["observed"]["expectations"], 1)
    return ShotResults(
        counts=Counter(stored["counts"]),
        averages=averages,
        observed=stored["observed"],
        random=stored.get("random"),
        dropped_weight=stored.get("dropped_weight", 0.0),
        records=read_records(stored.get("records")),
    )


def _store_stats(stats: Stats) -> Stored:
    return {
        "gates": stats.gates,
        "sweeps": stats.sweeps,
        "exchanges": stats.exchanges,
        "bytes_sent": stats.bytes_sent,
        "bytes_copied": stats.bytes_copied,
        "exchange_seconds": stats.exchange_seconds,
    }


def _read_stats(stored: Stored) -> Stats:
    return Stats(
        gates=stored["gates"],
        sweeps=stored["sweeps"],
        exchanges=stored["exchanges"],
        bytes_sent=stored["bytes_sent"],
        bytes_copied=stored.get("bytes_copied", 0),
        exchange_seconds=stored.get("exchange_seconds", 0.0),
    )


def _store_running(running: Running) -> Stored:
    """Beside these keys stand those with which the method describes its shards."""
    status, paused = running.status, running.paused or Paused((), {})
    return {
        **paused.description,
        "unfinished": encode_operations(paused.unfinished),
        "gates_left": running.gates_left,
        "record": {
            "waiting": status.waiting,
            "current": status.current and _store_branch(status.current),
            "first_shot_only": status.first_shot_only,
            **_store_results(status.results),
        },
    }


def _read_running(stored: Stored) -> Running:
    description = dict(stored)
    record, unfinished, gates_left = map(description.pop, ("record", "unfinished", "gates_left"))
    return Running(
        status=RunStatus(
            waiting=record["waiting"],
            current=record["current"] and _read_branch(record["current"]),
            results=_read_results(record),
            first_shot_only=record.get("first_shot_only", True),
        ),
        paused=record["current"] and Paused(cast(list[Reversible], decode_operations(unfinished)), description),
        gates_left=gates_left,
    )


def _store_branch(branch: Branch) -> Stored:
    return {
        "shots": branch.shots,
        "place": branch.place,
        "memory": branch.memory,
        "events": branch.events,
        "gates_done": branch.gates_done,
        "rows": store_rows(branch.rows),
    }


def _read_branch(stored: Stored) -> Branch:
    place = stored["place"]
    if steps_done := stored.get("strikes"):
        # Version 1 could stop inside a `noise` operation, which is now a block of single steps.
        *outer, (index, iteration) = place
        place = [*outer, (index + 1, iteration), (steps_done, 0)]
    return Branch(
        shots=stored["shots"],
        place=place,
        memory=stored["memory"],
        events=stored["events"],
        gates_done=stored["gates_done"],
        rows=read_rows(stored.get("rows")),
    )
