"""Prints the page on what roadtalk does with the contents of SUMO's files. `make docs` saves it."""

from itertools import groupby

from roadtalk.world.importers.sumo.support import table

HEAD = """# What is read from SUMO's files

This page lists every element, attribute and option in the schemas of SUMO 1.28. `make docs` writes it from the table
that the importer itself uses, `world/importers/sumo/support.toml`. See also [Run a real map](../how-to/maps.md).

| Status | Meaning |
|---|---|
| Honoured | roadtalk reads it and acts on it |
| No bearing | It cannot change a run, or netconvert has already put its effect into something that is honoured |
| Warned of | It can change a run or its outputs in SUMO, and does nothing here. One warning names each with a count |

Whatever is not listed, such as a misspelt attribute, is warned of as unknown. `<name>` is a child element, and what it
holds shares its status unless it has a table of its own. `name=value` applies to that value alone, `param:key` is a
`<param>` with that key, and `*` stands for any text. The most exact entry applies.
"""
STATUSES = {"honoured": "Honoured", "no_bearing": "No bearing", "warned": "Warned of"}


def page():
    lines = [HEAD]
    for section, supports in groupby(table(), key=lambda support: support.section):
        lines.append(f"## {section}\n")
        for support in supports:
            lines += [f"### {', '.join(f'`{tag}`' for tag in support.tags)}\n", "| Status | Entries |", "|---|---|"]
            for status, title in STATUSES.items():
                if entries := [f"`{entry}`" for entry, own in support.entries.items() if own == status]:
                    lines.append(f"| {title} | {', '.join(entries)} |")
            lines.append(f"\n{support.note}\n" if support.note else "")
    return "\n".join(lines)


if __name__ == "__main__":
    print(page(), end="")
