//! The tables and functions of the schema `outcry_cluster`.

/// As Outcry 0.2 makes and uses them.
pub const TABLES: &str = "
    IF to_regnamespace('outcry_cluster') IS NULL THEN CREATE SCHEMA outcry_cluster; END IF;
    CREATE TABLE outcry_cluster.head (
        only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
        name bigint NOT NULL,
        last_number integer NOT NULL DEFAULT 0
    );
    INSERT INTO outcry_cluster.head (name) VALUES (('x' || left(md5(random()::text || now()), 15))::bit(60)::bigint);
    CREATE TABLE outcry_cluster.log (
        position bigint PRIMARY KEY,
        written timestamptz NOT NULL DEFAULT now(),
        gateway text NOT NULL,
        run bigint NOT NULL,
        number bigint NOT NULL,
        entry bytea NOT NULL,
        UNIQUE (gateway, run, number)
    );
    CREATE TABLE outcry_cluster.gateways (
        name text PRIMARY KEY,
        number integer NOT NULL UNIQUE,
        journal bigint NOT NULL,
        epoch bigint NOT NULL,
        run bigint NOT NULL,
        state text NOT NULL DEFAULT 'starting',
        read_to bigint NOT NULL DEFAULT 0,
        seen timestamptz NOT NULL DEFAULT now()
    );
    CREATE FUNCTION outcry_cluster.append(writer text, runs bigint[], numbers bigint[], entries bytea[], channels text[])
    RETURNS void LANGUAGE plpgsql AS $body$ BEGIN
        PERFORM FROM outcry_cluster.head FOR UPDATE;
        INSERT INTO outcry_cluster.log (position, gateway, run, number, entry)
        SELECT (SELECT coalesce(max(position), 0) FROM outcry_cluster.log) + row_number() OVER (ORDER BY given.place),
            writer, given.run, given.number, given.entry
        FROM unnest(runs, numbers, entries) WITH ORDINALITY AS given (run, number, entry, place)
        WHERE (SELECT position FROM outcry_cluster.log AS old
            WHERE old.gateway = writer AND old.run = given.run AND old.number = given.number) IS NULL;
        PERFORM pg_notify(channel, '') FROM unnest(channels) AS channel;
    END $body$;
    CREATE FUNCTION outcry_cluster.enrol(
        gateway text, own_number integer, own_journal bigint, own_epoch bigint, own_run bigint
    ) RETURNS SETOF outcry_cluster.gateways LANGUAGE plpgsql AS $body$ DECLARE
        next_number integer;
    BEGIN
        SELECT last_number + 1 INTO next_number FROM outcry_cluster.head FOR UPDATE;
        INSERT INTO outcry_cluster.gateways (name, number, journal, epoch, run)
        VALUES (gateway, coalesce(own_number, next_number), own_journal, own_epoch, own_run) ON CONFLICT DO NOTHING;
        UPDATE outcry_cluster.head SET last_number = greatest(last_number, (SELECT max(number) FROM outcry_cluster.gateways));
        UPDATE outcry_cluster.gateways SET epoch = own_epoch, run = own_run, state = 'starting', seen = now()
        WHERE name = gateway AND journal = own_journal AND epoch < own_epoch;
        RETURN QUERY SELECT * FROM outcry_cluster.gateways WHERE name = gateway;
    END $body$;";

/// What Outcry 0.3 adds. No table is altered, since that would wait for a backup, and every gateway with it.
///
/// - `later_entries` has each entry that 0.2 could not read. The log itself then has one that it can.
/// - `readers` names the runs that can read a pruned log. While any other is enrolled, nothing is pruned.
/// - `subjects` has the latest entry on each subject in the pruned part.
/// - `pruned_runs` keeps an entry that has been deleted from being appended again.
pub const PRUNING_TABLES: &str = "
    CREATE TABLE outcry_cluster.pruning (
        only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
        pruned_to bigint NOT NULL DEFAULT 0,
        has_gaps boolean NOT NULL DEFAULT false
    );
    INSERT INTO outcry_cluster.pruning DEFAULT VALUES;
    CREATE TABLE outcry_cluster.later_entries (position bigint PRIMARY KEY, entry bytea NOT NULL);
    CREATE TABLE outcry_cluster.readers (name text PRIMARY KEY, run bigint NOT NULL, trade_date integer);
    CREATE TABLE outcry_cluster.subjects (subject bytea PRIMARY KEY, position bigint NOT NULL);
    CREATE TABLE outcry_cluster.pruned_runs (gateway text, run bigint, number bigint NOT NULL, PRIMARY KEY (gateway, run));
    ALTER FUNCTION outcry_cluster.enrol RENAME TO enrol_any;
    CREATE FUNCTION outcry_cluster.enrol(
        gateway text, own_number integer, own_journal bigint, own_epoch bigint, own_run bigint
    ) RETURNS SETOF outcry_cluster.gateways LANGUAGE plpgsql AS $body$ BEGIN
        IF (SELECT has_gaps FROM outcry_cluster.pruning FOR UPDATE) THEN
            RAISE 'the cluster''s log has been pruned, and so needs Outcry 0.3.0 or later: upgrade this gateway';
        END IF;
        RETURN QUERY SELECT * FROM outcry_cluster.enrol_any(gateway, own_number, own_journal, own_epoch, own_run);
    END $body$;
    CREATE FUNCTION outcry_cluster.enrol_reader(
        gateway text, own_number integer, own_journal bigint, own_epoch bigint, own_run bigint, own_position bigint
    ) RETURNS SETOF outcry_cluster.gateways LANGUAGE plpgsql AS $body$ BEGIN
        PERFORM FROM outcry_cluster.pruning FOR UPDATE;
        RETURN QUERY SELECT * FROM outcry_cluster.enrol_any(gateway, own_number, own_journal, own_epoch, own_run);
        UPDATE outcry_cluster.gateways SET read_to = least(read_to, own_position) WHERE name = gateway AND run = own_run;
        IF FOUND THEN
            INSERT INTO outcry_cluster.readers (name, run) VALUES (gateway, own_run)
            ON CONFLICT (name) DO UPDATE SET run = own_run, trade_date = NULL;
        END IF;
    END $body$;
    CREATE FUNCTION outcry_cluster.append_once(
        writer text, runs bigint[], numbers bigint[], entries bytea[], laters bytea[], channels text[]
    ) RETURNS void LANGUAGE plpgsql AS $body$ BEGIN
        PERFORM FROM outcry_cluster.head FOR UPDATE;
        WITH fresh AS (
            SELECT given.*,
                (SELECT coalesce(max(position), 0) FROM outcry_cluster.log) + row_number() OVER (ORDER BY place) AS position
            FROM unnest(runs, numbers, entries, laters) WITH ORDINALITY AS given (run, number, entry, later, place)
            WHERE (SELECT position FROM outcry_cluster.log AS old
                WHERE old.gateway = writer AND old.run = given.run AND old.number = given.number) IS NULL
            AND given.number > coalesce((SELECT number FROM outcry_cluster.pruned_runs AS old
                WHERE old.gateway = writer AND old.run = given.run), 0)
        ), later AS (
            INSERT INTO outcry_cluster.later_entries SELECT position, later FROM fresh WHERE later IS NOT NULL
        )
        INSERT INTO outcry_cluster.log (position, gateway, run, number, entry)
        SELECT position, writer, run, number, entry FROM fresh;
        PERFORM pg_notify(channel, '') FROM unnest(channels) AS channel;
    END $body$;
    CREATE VIEW outcry_cluster.prunable AS
    SELECT pruned_to, (
        SELECT greatest(0, min(CASE WHEN readers.run = gateways.run THEN read_to ELSE 0 END) - 1)
        FROM outcry_cluster.gateways LEFT JOIN outcry_cluster.readers USING (name)
    ) AS prunable_to FROM outcry_cluster.pruning;
    CREATE FUNCTION outcry_cluster.prune(lower_end bigint, upper_end bigint, positions bigint[], topics bytea[])
    RETURNS boolean LANGUAGE plpgsql AS $body$ DECLARE
        doomed bigint[];
    BEGIN
        PERFORM FROM outcry_cluster.pruning FOR UPDATE SKIP LOCKED;
        IF NOT FOUND THEN RETURN false; END IF;
        PERFORM FROM outcry_cluster.prunable WHERE pruned_to = lower_end AND prunable_to >= upper_end;
        IF NOT FOUND THEN RETURN false; END IF;
        -- Nothing depends on this lasting, so it waits for no disk or replica.
        PERFORM set_config('synchronous_commit', 'off', true);
        doomed := ARRAY(
            SELECT generate_series(lower_end + 1, upper_end)
            UNION SELECT position FROM outcry_cluster.subjects WHERE subject = ANY (topics)
            EXCEPT SELECT place FROM unnest(positions, topics) AS kept (place, topic) WHERE topic IS NULL
            EXCEPT SELECT max(place) FROM unnest(positions, topics) AS kept (place, topic) GROUP BY topic
        );
        INSERT INTO outcry_cluster.subjects
        SELECT topic, max(place) FROM unnest(positions, topics) AS kept (place, topic) WHERE topic IS NOT NULL GROUP BY topic
        ON CONFLICT (subject) DO UPDATE SET position = excluded.position;
        WITH deleted AS (DELETE FROM outcry_cluster.log WHERE position = ANY (doomed) RETURNING gateway, run, number)
        INSERT INTO outcry_cluster.pruned_runs AS old SELECT gateway, run, max(number) FROM deleted GROUP BY gateway, run
        ON CONFLICT (gateway, run) DO UPDATE SET number = greatest(old.number, excluded.number);
        DELETE FROM outcry_cluster.later_entries WHERE position = ANY (doomed);
        UPDATE outcry_cluster.pruning SET pruned_to = upper_end, has_gaps = has_gaps OR cardinality(doomed) > 0;
        RETURN true;
    END $body$;";
