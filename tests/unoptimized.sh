# Source this for what compiles much and runs little. It changes only rounding.
export JAX_DISABLE_MOST_OPTIMIZATIONS=1 JAX_TRACEBACK_IN_LOCATIONS_LIMIT=0
# These passes move operations a step at a time, and XLA repeats all its simplifications for each.
slow_passes=reshape-mover,while-loop-invariant-code-motion,while-loop-constant-sinking
one_module=--xla_cpu_parallel_codegen_split_count=1
export XLA_FLAGS="--xla_disable_hlo_passes=$slow_passes $one_module ${XLA_FLAGS:-}"
