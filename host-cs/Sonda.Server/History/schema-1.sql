-- "time" is model time, "stored" is the wall clock in seconds since 1970, and a blob of numbers is little-endian doubles.

-- A job from one fresh start to the next. Its latest run is the one with the highest id.
CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    job TEXT NOT NULL,
    job_file TEXT NOT NULL,
    checkpoint BLOB NOT NULL
);
CREATE INDEX runs_of_job ON runs (job);

-- The scans that a run has taken since its checkpoint.
CREATE TABLE journal (
    run INTEGER NOT NULL,
    number INTEGER NOT NULL,
    frame BLOB NOT NULL,
    PRIMARY KEY (run, number)
) WITHOUT ROWID;

-- How a run's times are written, from "start" on. A new batch, or a clock that was set back, begins another.
CREATE TABLE clocks (
    run INTEGER NOT NULL,
    start REAL NOT NULL,
    is_stamped INTEGER NOT NULL,
    has_zone INTEGER NOT NULL,
    origin REAL NOT NULL,
    unit REAL NOT NULL,
    batch TEXT NOT NULL,
    shift REAL NOT NULL,
    PRIMARY KEY (run, start)
) WITHOUT ROWID;

-- What a row's numbers are, as JSON: [[quantities], [sensors]].
CREATE TABLE layouts (
    id INTEGER PRIMARY KEY,
    names TEXT NOT NULL
);

-- The numbers are those of estimates.csv, then each sensor's reading.
CREATE TABLE estimates (
    run INTEGER NOT NULL,
    time REAL NOT NULL,
    layout INTEGER NOT NULL,
    status INTEGER NOT NULL,
    stored INTEGER NOT NULL,
    numbers BLOB NOT NULL,
    PRIMARY KEY (run, time)
) WITHOUT ROWID;

-- The lowest and the highest value of each chart's traces, over blocks of rows (level 1) or of such blocks.
CREATE TABLE summaries (
    run INTEGER NOT NULL,
    level INTEGER NOT NULL,
    last REAL NOT NULL,
    first REAL NOT NULL,
    layout INTEGER NOT NULL,
    extremes BLOB NOT NULL,
    PRIMARY KEY (run, level, last)
) WITHOUT ROWID;

-- "stamp" is the time as events.csv has it. "own_time" is the same as a number, and "position" is its place on a chart,
-- where batches follow one another. All are null before the first row. A late result may withdraw an event of a row.
CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    run INTEGER NOT NULL,
    time REAL,
    kind INTEGER NOT NULL,
    name TEXT NOT NULL,
    fault INTEGER NOT NULL,
    message TEXT NOT NULL,
    stamp TEXT,
    batch TEXT NOT NULL,
    own_time REAL,
    position REAL,
    since_position REAL,
    is_of_row INTEGER NOT NULL,
    is_withdrawn INTEGER NOT NULL,
    stored INTEGER NOT NULL
);
CREATE INDEX events_in_time ON events (run, time);
CREATE UNIQUE INDEX events_of_rows ON events (run, time, kind, name, fault) WHERE is_of_row;
