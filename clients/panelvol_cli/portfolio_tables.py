"""A book's sections, on the terminal."""

from collections.abc import Iterable

from panelvol.books.presentation import Section
from panelvol_cli.terminal import print_table


def print_sections(heading: Iterable[str], sections: Iterable[Section]) -> None:
    print(*heading, sep="\n", end="\n\n")
    for section in sections:
        header, *rows = section.texts()
        words = [at for at, cell in enumerate(section.header.cells) if "text" in cell.tone]
        if rows:
            print_table(section.caption, header, rows, text_columns=words)
        else:
            print(section.caption, end="\n\n")
