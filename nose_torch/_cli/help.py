"""The words of --help that stand before the flags."""

OPENING = """\
examples:
  nose-torch sales.csv                               print where each column changes
  nose-torch metrics.csv --top 10                    print the ten events that matter most
  nose-torch loss.jsonl --model trend                find changes of slope too
  nose-torch pump.csv --model regime --joint         find where a machine's sensors change together
  nose-torch cohort/*.cnr --out results --report     write tables, and a page to browse
  nose-torch loss.jsonl --follow                     print an alarm as soon as a growing log jumps

Find where series change, and how sure that is. Standard output has a row per change:
  series          the name of the series
  index, time     the first point of the new segment: its index from 0, and its time
  jump            the new level less the old one
  slope_change    with --model trend: the new slope less the old one, per unit of time (per day for dates)
  probability     that there is a change near this place
  lower, upper    the indices between which the place lies, with 95% probability
  before, after   the level on either side, without any season
  lower_time, upper_time   the times of lower and upper
  severity        the jump, over what is a large move for its series; it compares across series"""
