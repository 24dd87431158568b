"""Records which parts of the format were read, so that a test can tell what a set of archives covers."""

ALL: frozenset[str] = frozenset(
    """
    method-stored method-plain method-lz method-bwt
    filter-x86 filter-lines filter-lines-crlf
    bytes-verbatim bytes-coded
    layout-paper layout-compact
    paper-order-above-1 paper-lone-successor paper-self-successor
    compact-one-lane compact-eight-lanes compact-one-table compact-many-tables
    compact-class-contexts compact-byte-contexts compact-order-above-1
    compact-lone-symbol-table compact-code-above-11-bits
    lz-offset-recent-0 lz-offset-recent-1 lz-offset-recent-2 lz-offset-new
    lz-long-run lz-long-length lz-several-segments
    bwt-repeats bwt-several-chains bwt-several-pieces bwt-several-rank-streams bwt-escaped-rank
    entry-file entry-copy entry-hardlink-to-latest entry-directory entry-symlink entry-hardlink-by-path
    entry-fifo entry-chardev entry-blockdev
    entry-holes entry-attributes entry-owner-names
    table-open-file table-seal table-withdrawal table-padding table-coded-column
    several-tables several-blocks
    recovery-trailer recovery-several-groups
    """.split()
)
USED: set[str] = set()


def seen(name: str, when: bool = True) -> None:
    assert name in ALL, name
    if when:
        USED.add(name)
