import mse


def share_of_survey(data, share):
    return share * data.index("trawl")[-1]


@mse.per_replicate
def for_each(data):
    return mse.Advice(tac=(data.last_tac + data.catch[-3:].mean()) / 2, memory={"year": data.year})


def lowest_catch(period):
    return period.catch.min("year")
