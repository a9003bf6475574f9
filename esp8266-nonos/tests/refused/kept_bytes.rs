use esp8266_nonos::net::tcp::Connection;

fn keep(connection: &Connection) {
    let mut kept: &[u8] = &[];
    connection.read_with(|bytes| {
        kept = bytes;
        bytes.len()
    });
}

fn main() {}
