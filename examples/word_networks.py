"""From a folder of plays in old spelling to each play's distance from each author's style.

A word adjacency network (Segarra, Eisen and Ribeiro) is a Markov chain over function words: it says
which of them tend to follow which.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd

FUNCTION_WORDS = """
    a about after again against all an and another any as at away be because before both but by can
    could do down each either enough every for from had has hath have he her here him his how i if
    in into is it like may me might more most much must my neither never no none nor not nothing now
    of off on once one or other our out over shall she should since so some such that the thee their
    them then there these they this those thou though through thus thy till to too under unto up
    upon us was we were what when where which while who whom whose why will with within without
    would ye yet you your
""".split()  # noqa: SIM905
# What differs between printings, once u and v, and i, j and y, are one letter each.
VARIANTS = {
    "againe": "again", "al": "all", "anie": "any", "bee": "be", "doe": "do", "doo": "do",
    "downe": "down", "euerie": "every", "hee": "he", "heer": "here", "heere": "here", "mee": "me",
    "nowe": "now", "shal": "shall", "shee": "she", "than": "then", "ther": "there", "til": "till",
    "vppon": "upon", "wee": "we", "wer": "were", "wher": "where", "whome": "whom", "wil": "will",
    "wold": "would", "yee": "ye",
}  # fmt: skip
WINDOW, DECAY = 10, 0.75  # a word counts for this many words after it, less at each step


def normalise(text):
    """Remove the printer's choices, which follow the date of printing and so the author."""
    return text.lower().replace("vv", "w").translate(str.maketrans("vjy", "uii"))


def word_network(text):
    """How often and how closely each function word follows each other one within a sentence."""
    number = {normalise(word): i for i, word in enumerate(FUNCTION_WORDS)}
    number |= {normalise(old): number[normalise(new)] for old, new in VARIANTS.items()}
    tokens = re.findall(r"[\w•]+|[.?!]", normalise(text))  # a bullet is an illegible letter
    words = np.array([number.get(token, -1) for token in tokens])
    sentences = np.cumsum([token in ".?!" for token in tokens])
    network = np.zeros((len(FUNCTION_WORDS),) * 2)
    for gap in range(1, WINDOW + 1):
        first, second = words[:-gap], words[gap:]
        pairs = (first >= 0) & (second >= 0) & (sentences[:-gap] == sentences[gap:])
        np.add.at(network, (first[pairs], second[pairs]), DECAY ** (gap - 1))
    return network


def markov_chain(network):
    """Transition probabilities. A trace of every pair keeps their logarithms finite."""
    smoothed = network + DECAY**WINDOW
    return smoothed / smoothed.sum(axis=1, keepdims=True)


def relative_entropy(network, other):
    """The relative entropy rate of one network's chain from another's."""
    p, q = markov_chain(network), markov_chain(other)
    stationary = np.linalg.matrix_power(p, 64)[0]
    return stationary @ (p * np.log(p / q)).sum(axis=1)


def distances_to_authors(folder, authors):
    """A row for each play in `index.csv`, by title: its author, and a column for each of `authors`.

    An author's profile is the sum of their solo plays, less the play that is being measured.
    """
    plays = pd.read_csv(Path(folder, "index.csv"), index_col="title")
    networks = np.array([word_network(Path(folder, f).read_text("utf-8")) for f in plays.file])
    for author in authors:
        solo = (plays.author == author).to_numpy()
        profile = networks[solo].sum(axis=0)
        plays[author] = [
            relative_entropy(network, profile - own * network)
            for network, own in zip(networks, solo, strict=True)
        ]
    return plays[["author", *authors]]
