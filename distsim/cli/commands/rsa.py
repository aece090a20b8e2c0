"""Recover a small RSA private key and decrypt.

Factors the modulus as `distsim shor` does, and derives the private exponent from its two primes.
"""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from distsim.algorithms.rsa import BrokenKey, break_rsa, checked_public_data
from distsim.cli.command import Answer, Workload
from distsim.cli.commands import shor
from distsim.cli.options import run_options
from distsim.cli.values import integer, integers

EXAMPLES = """
distsim rsa --modulus 33 --exponent 3 --ciphertext 8,31
distsim rsa --modulus 3233 --exponent 17 --ciphertext 2790 --arithmetic permutation
"""
RESULTS = (BrokenKey,)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--modulus", dest="number", type=integer, required=True, metavar="N", help="the public modulus")
    add("--exponent", type=integer, required=True, metavar="E", help="the public exponent")
    add("--ciphertext", type=integers, action="extend", default=[], metavar="C,D", help="numbers to decrypt")
    shor.add_factoring_options(parser)


def execute(args: Namespace) -> Answer:
    with run_options(args, shor.advice(args)) as options:
        arguments = shor.factoring_arguments(args)
        return answer(break_rsa(args.number, args.exponent, args.ciphertext, **arguments, **options))


def workload(args: Namespace) -> Workload:
    needs = shor.workload(args)
    checked_public_data(args.number, args.exponent, args.ciphertext)
    return needs


def answer(result: BrokenKey) -> Answer:
    factoring = shor.answer(result)
    lines = list(factoring.lines)
    if result.private_exponent is not None:
        lines.append(f"private exponent: {result.private_exponent}")
    if result.plaintext:
        lines.append(f"plaintext: {','.join(map(str, result.plaintext))}")
    data = factoring.data | {"private_exponent": result.private_exponent, "plaintext": result.plaintext}
    return replace(factoring, lines=lines, data=data)
