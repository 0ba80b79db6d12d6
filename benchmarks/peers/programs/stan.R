# Rscript stan.R TASK RESULT: both files are JSON. See ../stan.py.
files <- commandArgs(trailingOnly = TRUE)
task <- jsonlite::fromJSON(files[1])
suppressMessages(library(rstan))

if (file.exists(task$compiled)) {
  model <- readRDS(task$compiled)
} else {
  # Debian's BH package has no headers of its own: it relies on the system's Boost.
  boost <- if (system.file("include", package = "BH") == "") "/usr/include"
  model <- stan_model(task$program, boost_lib = boost)
  saveRDS(model, task$compiled, compress = FALSE)
}
# Load the compiled code once, before the clock starts.
invisible(suppressMessages(sampling(model, data = task$data, chains = 0)))

# Trees are deep until the metric has been learnt, so start learning it early.
control <- list(
  metric = "dense_e", max_treedepth = task$tree_depth, adapt_init_buffer = 30, adapt_window = 20
)

run_chain <- function(chain) {
  before <- proc.time()
  fit <- sampling(
    model, data = task$data, pars = task$quantities, chains = 1, chain_id = chain,
    warmup = task$warmup, iter = task$warmup + task$draws, seed = task$seed, init_r = 1,
    control = control, refresh = 0
  )
  list(
    cpu = sum((proc.time() - before)[c("user.self", "sys.self")]),
    draws = unname(as.matrix(fit)[, task$quantities]),
    phases = get_elapsed_time(fit)[1, ],
    divergences = get_num_divergent(fit)
  )
}

began <- as.numeric(Sys.time())
chains <- parallel::mclapply(seq_len(task$chains), run_chain, mc.cores = task$cores)
ended <- as.numeric(Sys.time())
for (chain in chains) if (!is.list(chain)) stop("A chain failed. ", chain)
total <- function(name) Reduce(`+`, lapply(chains, `[[`, name))

jsonlite::write_json(
  list(
    draws = lapply(chains, `[[`, "draws"),
    cpu = total("cpu"),
    began = began,
    ended = ended,
    warmup_share = total("phases")[["warmup"]] / sum(total("phases")),
    version = paste("rstan", packageVersion("rstan")),
    divergences = total("divergences")
  ),
  files[2], auto_unbox = TRUE, digits = NA
)
