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

    header-recoded recoded-layers-1 recoded-layers-2 recoded-layers-3 recoded-layers-4 recoded-no-core
    recoded-jpeg recoded-deflate recoded-png recoded-weights recoded-copy
    deflate-several-pieces deflate-history deflate-lead deflate-starts-within-byte deflate-cut-off deflate-last-byte
    deflate-stored-block deflate-stored-padding deflate-final-bit-corrected deflate-usual-count-changes
    deflate-fixed-codes-few deflate-fixed-codes-many deflate-own-codes-few deflate-own-codes-many
    deflate-code-length-corrected deflate-more-lengths deflate-step-corrected deflate-step-code-corrected
    deflate-lengths-limited-to-7 deflate-lengths-limited-to-15
    deflate-deferral-0 deflate-deferral-1 deflate-deferral-2 deflate-deferral-3 deflate-deferral-4
    deflate-hash-0 deflate-hash-1 deflate-hash-zlib deflate-long-grams deflate-skips deflate-skips-but-last
    deflate-later-tokens deflate-deferred-twice deflate-next-match-extended
    deflate-search-in-run deflate-search-too-deep deflate-steps-used-up
    deflate-corrected-to-literal deflate-length-259 deflate-unranked-distance
    deflate-rank-context-18 deflate-rank-context-19 deflate-rank-context-20 deflate-rank-context-21
    png-form-0 png-form-1 png-form-2 png-several-chunks png-other-zlib-header png-other-tail png-interlaced
    png-depth-1 png-depth-2 png-depth-4 png-depth-8 png-depth-16
    png-filter-0 png-filter-1 png-filter-2 png-filter-3 png-filter-4
    png-predicted-channels-1 png-predicted-channels-2 png-predicted-channels-3 png-predicted-channels-4
    png-flat-pixel png-flat-area-ends
    jpeg-components-1 jpeg-components-2 jpeg-components-3 jpeg-components-4
    jpeg-wide-step-sizes jpeg-fill-bytes jpeg-bytes-after-scan
    jpeg-quick jpeg-thorough jpeg-several-slabs jpeg-several-tiers
    jpeg-several-strips jpeg-grids-alike jpeg-grids-unlike jpeg-diagonals-left-out
    jpeg-dropped-0 jpeg-dropped-1 jpeg-dropped-2 jpeg-dropped-3 jpeg-thresholds
    jpeg-weights-built-in jpeg-weights-changed jpeg-long-run jpeg-large-residual
    jpeg-scan-sequential jpeg-scan-first-dc jpeg-scan-refining-dc jpeg-scan-first-ac jpeg-scan-refining-ac
    jpeg-scan-passes-over-tiles jpeg-restarts jpeg-padding jpeg-longest-run jpeg-run-stops-early
    """.split()
)
USED: set[str] = set()


def seen(name: str, when: bool = True) -> None:
    assert name in ALL, name
    if when:
        USED.add(name)
