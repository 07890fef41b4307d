/* Finds where sorted time tags pass into a new window, in one read of them. */

#define TAGS_AHEAD 512 /* the prefetch distance */

#ifndef HAS_LIST_BITS
/* Writes first + the place of each set bit, and returns how many. */
static inline int list_bits(uint64_t word, int32_t first, int32_t *out) {
    int count = 0;
#ifdef __GNUC__
    for (; word; word &= word - 1) out[count++] = first + __builtin_ctzll(word);
#else
    for (; word; word >>= 1) out[count] = first++, count += word & 1;
#endif
    return count;
}
#endif

/* An offset below 2^52, added to the bits of the double 2^52, spells 2^52 + offset. Below
   FC_MOST_OFFSET, (offset + 0.5) / window is then too far from a whole number for rounding to
   matter. Other tags spell other doubles, which cannot lie in order between two of the first. */
static ptrdiff_t window_starts(const int64_t *times, ptrdiff_t size, int64_t start, int64_t window,
                               int32_t *starts) {
    const uint64_t shift = 0x4330000000000000u - (uint64_t)start;
    const vec length = vset((double)window), inverse = vset(1 / (double)window);
    const vec rounder = vset(0x1.8p52);
    unsigned in_order = (1u << WIDTH) - 1;
    ptrdiff_t found = 0;
    for (int32_t first = 0; first < size; first += FC_TAG_RUN) {
        uint64_t stays = 0;
        EACH(line, FC_TAG_RUN / 8) PREFETCH(times + first + TAGS_AHEAD + 8 * line);
        EACH(v, FC_TAG_RUN / WIDTH) {
            const int64_t *at = times + first + v * WIDTH;
            const vec now = vspell(at, shift), before = vspell(at - 1, shift);
            const vec place = vfma(vsub(now, vset(0x1p52 - 0.5)), inverse, vset(-0.5));
            const vec edge = vfma(vsub(vadd(place, rounder), rounder), length, vset(0x1p52));
            in_order &= vat_least(now, before);
            stays |= (uint64_t)vat_least(before, edge) << v * WIDTH;
        }
        found += list_bits(~stays, first, starts + found);
    }
    return in_order == (1u << WIDTH) - 1 ? found : -1;
}
