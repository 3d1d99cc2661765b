// The entry table on real maps, against a plain model.
#include "ctl/tables/entry_table.hpp"

#include <bpf/bpf.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <map>

#include <gtpgw/error.hpp>

#include "loader/libbpf_options.hpp"

namespace gtpgw::tables {
namespace {

constexpr std::uint32_t kSlots = 64;

gtpgw_key teid_key(std::uint64_t teid) {
    return {.id = teid, .kind = GTPGW_KEY_TEID};
}

gtpgw_entry teid_entry(std::uint64_t teid, std::uint32_t session, std::uint32_t peer_teid = 0) {
    return {.kind = GTPGW_KEY_TEID, .id = teid, .peer_teid = peer_teid, .session = session};
}

class EntryTableTest : public testing::Test {
protected:
    void SetUp() override {
        loader::LibbpfOptions<bpf_map_create_opts> mappable;
        mappable.map_flags = BPF_F_MMAPABLE;
        array_fd = Descriptor(bpf_map_create(BPF_MAP_TYPE_ARRAY, "slots", 4, sizeof(gtpgw_entry), kSlots, &mappable));
        if (!array_fd) GTEST_SKIP() << "making BPF maps needs root";
        hash_fd = Descriptor(bpf_map_create(BPF_MAP_TYPE_HASH, "hash", sizeof(gtpgw_key), 4, kSlots, nullptr));
        grace.emplace();
        memory.emplace(array());
        restart();
    }

    [[nodiscard]] loader::MapRef array() const { return {array_fd.get(), "slots", kSlots}; }
    [[nodiscard]] loader::MapRef hash() const { return {hash_fd.get(), "hash", kSlots}; }
    void restart() { table.emplace(array(), hash(), true, shadow, *grace); }
    void settle() {
        grace->wait(grace->begin());
        table->reclaim();
    }
    gtpgw_entry& slot_with(std::uint64_t teid) {
        return *std::ranges::find_if(memory->values(),
                                     [&](const gtpgw_entry& slot) { return slot.id == teid && slot.kind != 0; });
    }

    Descriptor array_fd;
    Descriptor hash_fd;
    gtpgw_entry shadow{};
    std::optional<loader::Grace> grace;
    std::optional<loader::MappedArray<gtpgw_entry>> memory;
    std::optional<EntryTable> table;
};

TEST_F(EntryTableTest, AgreesWithAModelThroughCollisionsAndRestarts) {
    std::mt19937 random(7);
    std::map<std::uint64_t, gtpgw_entry> model;
    for (std::uint32_t step = 1; step <= 3000; ++step) {
        const std::uint64_t teid = 1 + random() % 6 + kSlots * (random() % 8);
        if (random() % 3 == 0) {
            table->erase(teid_key(teid), std::nullopt);
            model.erase(teid);
        } else {
            model[teid] = teid_entry(teid, 1 + random() % 2, step);
            table->put(model[teid]);
        }
        if (step % 500 == 0) restart();

        const auto found = table->find(teid_key(teid));
        ASSERT_EQ(found.has_value(), model.contains(teid)) << "step " << step;
        for (const auto& [id, wanted] : model) ASSERT_EQ(table->find(teid_key(id)).value().peer_teid, wanted.peer_teid);
    }
    const auto live = std::ranges::count_if(memory->values(), [](const gtpgw_entry& slot) { return slot.kind != 0; });
    EXPECT_EQ(static_cast<std::size_t>(live), model.size());
    for (const gtpgw_key& key : loader::KeyedMap<gtpgw_key, std::uint32_t>(hash()).keys())
        EXPECT_TRUE(model.contains(key.id));
}

TEST_F(EntryTableTest, FillsEverySlotAndThenRefuses) {
    for (std::uint32_t i = 1; i <= kSlots; ++i) table->put(teid_entry(std::uint64_t{i} * kSlots, i));
    EXPECT_THROW(table->put(teid_entry(1, 100)), Error);
    EXPECT_FALSE(table->find(teid_key(1)));

    table->erase(teid_key(kSlots), std::nullopt);
    table->put(teid_entry(1, 100));
    EXPECT_EQ(table->find(teid_key(1)).value().session, 100U);
}

TEST_F(EntryTableTest, KeepsCountsWithTheirSession) {
    table->put(teid_entry(5, 1));
    slot_with(5).packets = 3;
    table->put(teid_entry(5, 1, 99));
    EXPECT_EQ(table->find(teid_key(5)).value().packets, 3U);
    table->put(teid_entry(5, 2));
    EXPECT_EQ(table->find(teid_key(5)).value().packets, 0U);
}

TEST_F(EntryTableTest, PassesLateCountsDownALineOfSuccessors) {
    for (const std::uint64_t teid : {10, 20, 30}) table->put(teid_entry(teid, 1));
    gtpgw_entry& first = slot_with(10);
    first.packets = 4;
    table->erase(teid_key(10), teid_key(20));
    table->erase(teid_key(20), teid_key(30));
    EXPECT_EQ(table->find(teid_key(30)).value().packets, 4U);

    ++first.packets;  // A packet that found the entry before it was erased.
    settle();
    EXPECT_EQ(table->find(teid_key(30)).value().packets, 5U);
}

TEST_F(EntryTableTest, FinishesARewriteThatItsPredecessorLeftHalfDone) {
    table->put(teid_entry(5, 1, 11));
    shadow = teid_entry(5, 1, 22);
    slot_with(5).version |= 1U;
    restart();
    EXPECT_EQ(slot_with(5).version % 2, 0U);
    EXPECT_EQ(table->find(teid_key(5)).value().peer_teid, 22U);
}

TEST_F(EntryTableTest, SweepsAwayWhatWasNotPutAgain) {
    table->put(teid_entry(1, 1));
    table->put(teid_entry(2, 2));
    slot_with(2).bytes = 70;
    table->begin_sweep();
    EXPECT_FALSE(table->find(teid_key(2)));
    table->put(teid_entry(2, 2));
    table->end_sweep();
    EXPECT_FALSE(table->find(teid_key(1)));
    EXPECT_EQ(table->find(teid_key(2)).value().bytes, 70U);
}

}  // namespace
}  // namespace gtpgw::tables
