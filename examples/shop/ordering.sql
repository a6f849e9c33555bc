-- A payment can arrive before its order is placed. The row then has no total yet.
CREATE TABLE orders (
    id      text PRIMARY KEY,
    total   numeric CHECK (total > 0),
    address text,
    paid    boolean NOT NULL DEFAULT false
);

CREATE TABLE receipts (
    payment  bigint PRIMARY KEY,
    order_id text NOT NULL REFERENCES orders,
    amount   numeric NOT NULL
);
CREATE INDEX ON receipts (order_id);

-- Callers hold the order's row lock, so no two of them each miss the other's change.
CREATE FUNCTION settle(which text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    o orders;
BEGIN
    UPDATE orders SET paid = true
    WHERE id = which AND NOT paid AND total <= (SELECT sum(amount) FROM receipts WHERE order_id = which)
    RETURNING * INTO o;
    IF FOUND THEN
        PERFORM processord.publish('orders', 'order-paid', o.id, jsonb_build_object('total', o.total, 'address', o.address));
    END IF;
END $$;

CREATE PROCEDURE place_order(which text, price numeric, ship_to text) LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO orders (id, total, address) VALUES (which, price, ship_to)
    ON CONFLICT (id) DO UPDATE SET total = price, address = ship_to WHERE orders.total IS NULL;
    IF NOT FOUND THEN
        RAISE 'order % has already been placed', which;
    END IF;
    PERFORM settle(which);
END $$;

-- A replay finds its receipts in place, so it counts and publishes nothing twice.
CREATE FUNCTION receive_payment(number bigint, which text, money numeric) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO orders (id) VALUES (which) ON CONFLICT DO NOTHING;
    PERFORM FROM orders WHERE id = which FOR UPDATE;
    INSERT INTO receipts VALUES (number, which, money) ON CONFLICT DO NOTHING;
    PERFORM settle(which);
END $$;
