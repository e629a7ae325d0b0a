#define _USE_MATH_DEFINES /* for M_LN2 and its fellows */
#include <malloc.h>
#include <stdlib.h>

/* The C library has no aligned_alloc, and what stands for it must be freed in its own way. So all memory takes that way. */
#define aligned_alloc(alignment, bytes) _aligned_malloc(bytes, alignment)
#define malloc(bytes) _aligned_malloc(bytes, 64)
#define calloc(count, size) _aligned_recalloc(NULL, count, size, 64)
#define realloc(memory, bytes) _aligned_realloc(memory, bytes, 64)
#define free(memory) _aligned_free(memory)

/* A DLL offers only the functions that are marked. */
struct job;
__declspec(dllexport) int simulate(struct job *job);
__declspec(dllexport) void release(struct job *job);
