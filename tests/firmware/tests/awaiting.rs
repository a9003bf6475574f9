//! Async tests for `cargo nonos test`, beside a plain one. One fails on purpose.
#![no_std]
#![no_main]

#[esp8266_nonos::tests]
mod awaiting {
    use esp8266_nonos::wifi::{JoinError, StationConfig};
    use esp8266_nonos::{Sdk, net, system};
    use esp8266_nonos_test_firmware::{GATEWAY, network};

    #[test]
    async fn resolves_the_gateway(sdk: Sdk) {
        sdk.wifi.station().join_async(&network()).await.unwrap();
        sdk.wifi.station().wait_for_address().await;
        assert_eq!(net::resolve("gateway.lan").await, Ok(GATEWAY));
    }

    #[test]
    async fn fails_to_join(sdk: Sdk) -> Result<(), JoinError> {
        let elsewhere = StationConfig::new("elsewhere", "").unwrap();
        sdk.wifi.station().join_async(&elsewhere).await
    }

    #[test]
    fn is_not_async() {
        assert_eq!(system::chip_id(), 0x12_3456);
    }
}
