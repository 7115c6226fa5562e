"""The paper's nine-step sampler. It shares no algebra with the collapsed sampler, so each is a check on the other."""
