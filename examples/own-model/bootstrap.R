rate <- read.csv("data.csv")$rate
points <- read.csv("points.csv")
pairs <- data.frame(now = rate[-1], before = rate[-length(rate)])

persistence <- function(block, seed) {
  set.seed(seed)
  starts <- sample(nrow(pairs) - block + 1, ceiling(nrow(pairs) / block), replace = TRUE)
  drawn <- pairs[outer(seq_len(block) - 1, starts, "+")[seq_len(nrow(pairs))], ]
  cov(drawn$now, drawn$before) / var(drawn$before)
}

draws <- data.frame(point = points$point, persistence = mapply(persistence, points$block, points$seed))
write.csv(draws, "results/draws.csv", row.names = FALSE)
