"""What a `Factor` says, in terms that do not depend on how it whitens."""


def gram(factor, vectors):
    whitened = factor.whiten(vectors)
    return whitened.T @ whitened


def smooth(factor, residual):
    return factor.smooth(factor.whiten(residual[:, None]))[0]
