-- How much a change matters, as the model weighs it.
ALTER TABLE changes ADD COLUMN weight DOUBLE PRECISION NOT NULL DEFAULT 0;

-- JSON: the test's own change, the cause, the shape and the recovery.
ALTER TABLE incidents ADD COLUMN details TEXT NOT NULL DEFAULT '{}';

-- JSON; null for a test that has none.
ALTER TABLE results ADD COLUMN parameters TEXT;

-- The next analysis fills these from the runs.
INSERT INTO work (machine_id, depth) SELECT id, 3 FROM machines;
