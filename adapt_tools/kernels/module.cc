// The extension module. native.pyi documents each function.
#include "arpa_lines.h"
#include "binding.h"
#include "cmllr_stats.h"
#include "determinize.h"
#include "edit_distance.h"
#include "fst_records.h"
#include "gmm.h"
#include "grammar.h"
#include "lattice.h"
#include "loose_trellis.h"
#include "matching.h"
#include "minimize.h"
#include "records.h"
#include "row_updates.h"
#include "search.h"
#include "sgmm.h"
#include "solve.h"
#include "trellis.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace adapt_tools {

static void reuse_freed_memory() {
#ifdef __GLIBC__
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 128 << 20);
  mallopt(M_ARENA_MAX, 1);  // The other arenas, which threads would get, return pages regardless.
#endif
}

static PyMethodDef functions[] = {
    EXPORT(limit_lanes),
    EXPORT(reuse_freed_memory),
    EXPORT(parse_posteriors),
    EXPORT(format_posteriors),
    EXPORT(parse_sgmm_posteriors),
    EXPORT(format_sgmm_posteriors),
    EXPORT(parse_selection),
    EXPORT(gaussian_posteriors),
    EXPORT(add_moments),
    EXPORT(sum_mixtures),
    EXPORT(score_mixtures),
    EXPORT(project),
    EXPORT(add_gaussian_moments),
    EXPORT(sum_substates),
    EXPORT(substate_posteriors),
    EXPORT(add_occupancy),
    EXPORT(cmllr_stats),
    EXPORT(update_rows),
    EXPORT(solve_rows),
    EXPORT(make_graph),
    EXPORT(open_stored_graph),
    EXPORT(make_search),
    EXPORT(make_stored_search),
    EXPORT(start_search),
    EXPORT(advance_search),
    EXPORT(advance_search_with_gmms),
    EXPORT(advance_search_with_sgmm),
    EXPORT(finish_search),
    EXPORT(arc_posteriors),
    EXPORT(make_matcher),
    EXPORT(advance_matcher),
    EXPORT(finish_matcher),
    EXPORT(loose_posteriors),
    EXPORT(parse_fst),
    EXPORT(parse_lattice),
    EXPORT(format_lattice),
    EXPORT(sort_lattice),
    EXPORT(path_costs),
    EXPORT(best_arcs),
    EXPORT(frame_entries),
    EXPORT(mark_phones),
    EXPORT(make_arpa_words),
    EXPORT(list_arpa_words),
    EXPORT(parse_ngrams),
    EXPORT(make_grammar),
    EXPORT(replace_grammar),
    EXPORT(determinize),
    EXPORT(minimize),
    EXPORT(align_to_hypothesis),
    {},
};

static PyModuleDef module = {PyModuleDef_HEAD_INIT, "native", nullptr, -1, functions};

}  // namespace adapt_tools

PyMODINIT_FUNC PyInit_native() { return PyModule_Create(&adapt_tools::module); }
