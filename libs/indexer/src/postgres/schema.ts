/** The names and columns are those that queries written for CometBFT's sink expect. */
export const SCHEMA = `
  create table blocks (
    rowid bigserial primary key,
    height bigint not null,
    chain_id varchar not null,
    created_at timestamptz not null,
    unique (height, chain_id)
  );
  create table tx_results (
    rowid bigserial primary key,
    block_id bigint not null references blocks,
    index integer not null,
    created_at timestamptz not null,
    tx_hash varchar not null,
    tx_result bytea not null,
    unique (block_id, index)
  );
  create table events (
    rowid bigserial primary key,
    block_id bigint not null references blocks,
    tx_id bigint references tx_results,
    type varchar not null
  );
  create table attributes (
    event_id bigint not null references events,
    key varchar not null,
    composite_key varchar not null,
    value varchar,
    unique (event_id, key)
  );

  create view event_attributes as
    select e.block_id, e.tx_id, e.type, a.key, a.composite_key, a.value
    from events e left join attributes a on a.event_id = e.rowid;
  create view block_events as
    select x.block_id, b.height, b.chain_id, x.type, x.key, x.composite_key, x.value
    from event_attributes x join blocks b on b.rowid = x.block_id
    where x.tx_id is null;
  create view tx_events as
    select b.height, t.index, b.chain_id, x.type, x.key, x.composite_key, x.value, t.created_at
    from event_attributes x join tx_results t on t.rowid = x.tx_id join blocks b on b.rowid = t.block_id;
`;
