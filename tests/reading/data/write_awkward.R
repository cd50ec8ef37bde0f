# Writes R files with made-up values that are easy to misread: Rscript write_awkward.R
awkward <- data.frame(
  falling = 4:1, through_zero = 1:-2, large = 3000000003:3000000000,
  affect = factor(c("NA", "PA", NA, "NA")), answer = c("yes", "null", NA, ""),
  digits = c("1", "NA", "3", "4"), made = as.character(c(1.5, NA, 2, 2))
)
attr(awkward, "row.names") <- 9:6
saveRDS(awkward, "awkward.rds")
bytes <- as.raw(1:3)
save(awkward, bytes, file = "with_raw.RData")
saveRDS(data.frame(n = 1:2000000000), "long_sequence.rds")
