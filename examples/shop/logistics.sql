CREATE TABLE shipments (
    order_id text PRIMARY KEY,
    address  text NOT NULL
);
