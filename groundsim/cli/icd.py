"""navloop icd"""

from pathlib import Path
from typing import Annotated

import typer

from groundsim.cli.options import Plugins
from groundsim.errors import InputError, suggest


def icd(
    form: Annotated[str, typer.Option("--format", metavar="xtce|c", help="An XTCE dictionary, or a C header.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write. Default: standard output.")] = None,
    plugin: Plugins = None,
) -> None:
    """Write the dictionary of the space packets that a device exchanges with `navloop bridge`."""
    from groundsim.formats.c_header import icd_header
    from groundsim.formats.output import write_new
    from groundsim.formats.xtce import xtce
    from interfaces.packets.dictionary import dictionary
    from interfaces.packets.layout import LayoutError
    from interfaces.plugins import PluginError, load_installed, load_plugins

    writers = {"xtce": xtce, "c": icd_header}
    if form.lower() not in writers:
        raise InputError(f"--format: {form!r:.40} is unknown; {suggest(form, writers)}")
    try:
        load_plugins(plugin or ())
        load_installed()
        text = writers[form.lower()](dictionary(strict=True).values())
    except (PluginError, LayoutError) as error:
        raise InputError(str(error)) from None
    if out:
        write_new({out: text.encode()})
    else:
        print(text, end="")
