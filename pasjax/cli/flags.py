"""Flags that several commands share. All arrive as text, and cli/values.py reads them."""

from typing import Annotated, Any

from typer import Option


def flag(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, show_default=False)


Text = str | None
Scheme = Annotated[Text, flag("NAME", "cqam (default), time-sharing, ask, bpsk or binary-pas.")]
Prime = Annotated[Text, flag("PRIME", "The field, an odd prime up to 61. Default 7.")]
Length = Annotated[Text, flag("INT", "Code length in symbols.")]
Rate = Annotated[Text, flag("BITS", "Net rate a real dimension. Default (2/3) log2 p.")]
Backend = Annotated[Text, flag("NAME", "The decoder kernel: auto (default), xla or native.")]
Snr = Annotated[Text, flag("DB", "Points, as 11,11.5 or start:stop:step with stop included.")]
Ebn0 = Annotated[Text, flag("DB", "Points as Eb/N0.")]
Gap = Annotated[Text, flag("DB", "Points as the gap to capacity at the net rate.")]
Batch = Annotated[Text, flag("INT", "Frames a call. It changes the speed, not the counts.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document on standard output.")]
