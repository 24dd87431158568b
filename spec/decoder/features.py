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
    table-open-file table-completion table-withdrawal table-padding table-coded-column
    several-tables several-blocks
    recovery-trailer recovery-several-groups

    format-1 format-2 header-appendable header-streamable header-appended header-encrypted
    recovery-sturdy encrypted-several-chunks encrypted-several-versions
    spare-copies spare-in-encrypted spare-in-long-section spare-splits-section
    map-reference map-reference-backwards map-reference-to-earlier-section several-maps
    table-completion-with-map table-withdrawal-with-map entry-placed-file entry-removal
    version-with-time version-without-time version-pruned version-after-gap version-skips-content
    header-thinned version-replaces-link-target tail-unfinished
    summary-with-base summary-without-base summary-several-tables
    guided-verbatim guided-one-table guided-many-tables
    method-lz-2 lz-2-several-segments lz-offset-step-0 lz-offset-step-1 lz-offset-step-2 lz-plain-literals
    lz-new-literals-text lz-new-literals-pairs lz-new-literals-difference
    lz-replacing-literals-text lz-replacing-literals-pairs lz-replacing-literals-difference
    method-bwt-2 bwt-several-parts bwt-part-far-rank bwt-part-long-run
    filter-strands
    stretch-plain stretch-x86 stretch-arm64 stretch-records stretch-numbers
    mixed-no-main-string mixed-several-code-stretches
    records-planes records-in-place records-rule-0 records-rule-1 records-rule-2 records-short-last
    x86-call x86-jump x86-data arm64-call arm64-jump arm64-data
    target-none target-guess-1 target-guess-2 target-guess-3 target-guess-4
    target-listed target-from-base target-from-last-new target-aligned targets-larger-ring targets-ring-wraps
    numbers-8-bit numbers-16-bit numbers-24-bit numbers-32-bit numbers-64-bit numbers-big-endian
    numbers-signed numbers-unsigned numbers-shifted-integers numbers-remainder
    numbers-floats-32 numbers-floats-64 numbers-stepped-floats-32 numbers-stepped-floats-64
    numbers-several-channels numbers-relative numbers-gain numbers-copies numbers-loose-bytes
    numbers-wave numbers-wave-order-above-16 numbers-wave-several-spans numbers-grid numbers-grid-several-spans
    """.split()
)
USED: set[str] = set()


def seen(name: str, when: bool = True) -> None:
    assert name in ALL, name
    if when:
        USED.add(name)
