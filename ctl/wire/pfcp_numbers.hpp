// The numbers of PFCP, TS 29.244 clauses 7.3, 8.1.2 and 8.2.1.
#pragma once

#include <cstdint>

namespace gtpgw::wire::pfcp {

inline constexpr std::uint16_t kPort = 8805;

enum class MessageType : std::uint8_t {
    heartbeat_request = 1,
    heartbeat_response = 2,
    pfd_management_request = 3,
    association_setup_request = 5,
    association_update_request = 7,
    association_release_request = 9,
    version_not_supported_response = 11,
    node_report_request = 12,
    session_set_deletion_request = 14,
    session_set_modification_request = 16,
    session_establishment_request = 50,
    session_modification_request = 52,
    session_deletion_request = 54,
    session_report_request = 56,
};

constexpr MessageType response_to(MessageType request) {
    return static_cast<MessageType>(static_cast<std::uint8_t>(request) + 1);
}

enum class Cause : std::uint8_t {
    accepted = 1,
    rejected = 64,
    session_not_found = 65,
    mandatory_ie_missing = 66,
    conditional_ie_missing = 67,
    invalid_length = 68,
    mandatory_ie_incorrect = 69,
    invalid_forwarding_policy = 70,
    invalid_fteid_allocation = 71,
    no_association = 72,
    rule_failure = 73,
    congestion = 74,
    no_resources = 75,
    service_not_supported = 76,
    system_failure = 77,
    addresses_occupied = 79,
};

enum class IeType : std::uint16_t {
    create_pdr = 1,
    pdi = 2,
    create_far = 3,
    forwarding_parameters = 4,
    create_urr = 6,
    create_qer = 7,
    created_pdr = 8,
    update_pdr = 9,
    update_far = 10,
    update_forwarding_parameters = 11,
    update_urr = 13,
    update_qer = 14,
    remove_pdr = 15,
    remove_far = 16,
    remove_urr = 17,
    remove_qer = 18,
    cause = 19,
    source_interface = 20,
    fteid = 21,
    network_instance = 22,
    sdf_filter = 23,
    gate_status = 25,
    mbr = 26,
    precedence = 29,
    transport_level_marking = 30,
    volume_threshold = 31,
    time_threshold = 32,
    reporting_triggers = 37,
    report_type = 39,
    offending_ie = 40,
    forwarding_policy = 41,
    destination_interface = 42,
    up_function_features = 43,
    apply_action = 44,
    downlink_data_service_information = 45,
    downlink_data_notification_delay = 46,
    modification_flags = 49,
    report_response_flags = 50,
    pdr_id = 56,
    fseid = 57,
    node_id = 60,
    measurement_method = 62,
    usage_report_trigger = 63,
    measurement_period = 64,
    volume_measurement = 66,
    duration_measurement = 67,
    quota_holding_time = 71,
    volume_quota = 73,
    time_quota = 74,
    start_time = 75,
    end_time = 76,
    query_urr = 77,
    usage_report_in_modification = 78,
    usage_report_in_deletion = 79,
    usage_report_in_report = 80,
    urr_id = 81,
    linked_urr_id = 82,
    downlink_data_report = 83,
    outer_header_creation = 84,
    create_bar = 85,
    update_bar = 86,
    remove_bar = 87,
    bar_id = 88,
    ue_ip_address = 93,
    outer_header_removal = 95,
    recovery_time_stamp = 96,
    error_indication_report = 99,
    measurement_information = 100,
    node_report_type = 101,
    path_failure_report = 102,
    remote_gtpu_peer = 103,
    ur_seqn = 104,
    far_id = 108,
    qer_id = 109,
    pdn_type = 113,
    failed_rule_id = 114,
    qfi = 124,
    query_urr_reference = 125,
    suggested_buffering_packets_count = 140,
    user_id = 141,
    framed_route = 153,
    framed_ipv6_route = 155,
    apn_dnn = 159,
    report_request_flags = 161,
    alternative_smf_address = 178,
    quota_validity_time = 181,
    session_retention_information = 183,
    association_setup_response_flags = 184,
    path_recovery_report = 187,
    updated_pdr = 256,
};

/// The values of Source Interface and Destination Interface.
enum class Interface : std::uint8_t { access = 0, core = 1, sgi_lan = 2, cp_function = 3 };

/// The kinds of rule in Failed Rule ID.
enum class RuleKind : std::uint8_t { pdr = 0, far = 1, qer = 2, urr = 3, bar = 4 };

}  // namespace gtpgw::wire::pfcp
