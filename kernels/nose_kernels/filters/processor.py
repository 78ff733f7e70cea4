"""What a filter's kernel sets up on a CPU before its work. On a GPU these do nothing."""

# mypy: disable-error-code="empty-body"

import warp as wp

FLUSH_TO_ZERO = wp.uint32(0x8040)


@wp.func_native("""
#if !defined(__CUDA_ARCH__) && defined(__x86_64__)
unsigned int before = __builtin_ia32_stmxcsr();
__builtin_ia32_ldmxcsr((before & ~0x8040u) | (flags & 0x8040u));
return before;
#else
return flags;
#endif
""")
def set_underflow(flags: wp.uint32) -> wp.uint32:
    """Set this thread's two x86 flags that take denormal numbers for 0, and return what they were. A filter's masses
    underflow all the time, and a denormal costs some processors a hundred cycles."""


@wp.func_native("""
#ifndef __CUDA_ARCH__
alignas(64) char line[64];
asm volatile("" : : "r"(line));
#endif
""")
def align_stack() -> None:
    """Start the kernel's stack frame at a cache line. The compiler does not do so for the vectors that it keeps there,
    and most of them would lie across two lines."""
