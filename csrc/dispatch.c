/* The run-time check of what the CPU and the operating system support. */
#include "passes.h"

extern const fc_passes fc_passes_baseline;

#ifdef FC_HAVE_X86
extern const fc_passes fc_passes_avx2, fc_passes_avx512;

#ifdef _MSC_VER
#include <intrin.h>
static void identify(unsigned leaf, unsigned words[4]) { __cpuidex((int *)words, (int)leaf, 0); }
static unsigned saved_registers(void) { return (unsigned)_xgetbv(0); }
#else
#include <cpuid.h>
static void identify(unsigned leaf, unsigned words[4]) {
    __cpuid_count(leaf, 0, words[0], words[1], words[2], words[3]);
}
static unsigned saved_registers(void) {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

enum { FMA = 1 << 12, OSXSAVE = 1 << 27, AVX = 1 << 28 }; /* leaf 1, ECX */
enum { AVX2 = 1 << 5, AVX512F = 1 << 16 };                /* leaf 7, EBX */
enum { YMM_STATE = 0x06, ZMM_STATE = 0xe6 };              /* XCR0 */

static int has_all(unsigned word, unsigned bits) { return (word & bits) == bits; }

static int wide_passes(const fc_passes **out) {
    unsigned words[4];
    int count = 0;
    identify(0, words);
    if (words[0] < 7) return 0;
    identify(1, words);
    if (!has_all(words[2], FMA | OSXSAVE | AVX)) return 0;
    const unsigned saved = saved_registers();
    identify(7, words);
    if (has_all(words[1], AVX2 | AVX512F) && has_all(saved, ZMM_STATE))
        out[count++] = &fc_passes_avx512;
    if (has_all(words[1], AVX2) && has_all(saved, YMM_STATE)) out[count++] = &fc_passes_avx2;
    return count;
}
#endif

int fc_supported_passes(const fc_passes *out[3]) {
    int count = 0;
#ifdef FC_HAVE_X86
    count = wide_passes(out);
#endif
    out[count] = &fc_passes_baseline;
    return count + 1;
}
